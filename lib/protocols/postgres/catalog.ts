// The built-in types that are known here, as pg_type has them.

export const OIDS = {
  bool: 16,
  bytea: 17,
  char: 18,
  name: 19,
  int8: 20,
  int2: 21,
  int4: 23,
  text: 25,
  oid: 26,
  json: 114,
  float4: 700,
  float8: 701,
  bpchar: 1042,
  varchar: 1043,
  date: 1082,
  time: 1083,
  timestamp: 1114,
  timestamptz: 1184,
  interval: 1186,
  timetz: 1266,
  numeric: 1700,
  void: 2278,
  uuid: 2950,
  jsonb: 3802,
} as const;

export interface CatalogType {
  name: string;
  oid: number;
  arrayOid: number;
  /** What the server calls it in messages. */
  sqlName: string;
}

const ROWS: [name: string, oid: number, arrayOid: number, sqlName?: string][] = [
  ['bool', OIDS.bool, 1000, 'boolean'],
  ['bytea', OIDS.bytea, 1001],
  ['int8', OIDS.int8, 1016, 'bigint'],
  ['int2', OIDS.int2, 1005, 'smallint'],
  ['int4', OIDS.int4, 1007, 'integer'],
  ['text', OIDS.text, 1009],
  ['oid', OIDS.oid, 1028],
  ['json', OIDS.json, 199],
  ['float4', OIDS.float4, 1021, 'real'],
  ['float8', OIDS.float8, 1022, 'double precision'],
  ['bpchar', OIDS.bpchar, 1014, 'character'],
  ['varchar', OIDS.varchar, 1015, 'character varying'],
  ['date', OIDS.date, 1182],
  ['timestamp', OIDS.timestamp, 1115, 'timestamp without time zone'],
  ['timestamptz', OIDS.timestamptz, 1185, 'timestamp with time zone'],
  ['numeric', OIDS.numeric, 1231],
  ['uuid', OIDS.uuid, 2951],
  ['jsonb', OIDS.jsonb, 3807],
  ['time', OIDS.time, 1183, 'time without time zone'],
  ['timetz', OIDS.timetz, 1270, 'time with time zone'],
  ['interval', OIDS.interval, 1187],
  ['name', OIDS.name, 1003],
  ['xml', 142, 143],
  ['point', 600, 1017],
  ['cidr', 650, 651],
  ['money', 790, 791],
  ['macaddr', 829, 1040],
  ['inet', 869, 1041],
  ['bit', 1560, 1561],
  ['varbit', 1562, 1563, 'bit varying'],
  ['tsvector', 3614, 3643],
];

export const TYPES: readonly CatalogType[] = ROWS.map(([name, oid, arrayOid, sqlName = name]) => ({
  name,
  oid,
  arrayOid,
  sqlName,
}));

const ALIASES = new Map([
  ['int', 'int4'],
  ['float', 'float8'],
  ['decimal', 'numeric'],
  ['char', 'bpchar'],
  ['char varying', 'varchar'],
]);
const BY_OID = new Map(TYPES.map((type) => [type.oid, type]));
const BY_ARRAY_OID = new Map(TYPES.map((type) => [type.arrayOid, type]));

export function typeWithOid(oid: number): CatalogType | undefined {
  return BY_OID.get(oid);
}

/** The type of the elements, if this is the OID of an array. */
export function elementOf(oid: number): CatalogType | undefined {
  return BY_ARRAY_OID.get(oid);
}

export function sqlNameOf(oid: number): string {
  const element = elementOf(oid);
  return element ? `${element.sqlName}[]` : (typeWithOid(oid)?.sqlName ?? String(oid));
}

/** Takes a type as SQL spells it: `int`, `varchar(20)`, `timestamp(3) with time zone`, `text[]`. */
export function oidNamed(spelling: string): number | undefined {
  const words = spelling.toLowerCase().replace(/\([\d\s,]*\)|\[[\d\s]*\]/g, ' ');
  const given = words.trim().replace(/\s+/g, ' ');
  const wanted = ALIASES.get(given) ?? given;
  const type = TYPES.find(({ name, sqlName }) => name === wanted || sqlName === wanted);
  return spelling.includes('[') ? type?.arrayOid : type?.oid;
}
