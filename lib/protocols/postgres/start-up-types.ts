// Answers the queries with which libraries look up types. The server has the built-in types of the catalog, no others.
import { parseArray } from './arrays';
import { type CatalogType, elementOf, OIDS, TYPES, typeWithOid } from './catalog';
import type { Answer, Values } from './start-up-question';
import type { PostgresResult } from './types';
import { oidOf } from './values';

const { bool, char, int4, name, oid, text } = OIDS;

/** By the type of their bounds. */
const RANGES = new Map<number, [name: string, oid: number, arrayOid: number]>([
  [OIDS.int4, ['int4range', 3904, 3905]],
  [OIDS.numeric, ['numrange', 3906, 3907]],
  [OIDS.timestamp, ['tsrange', 3908, 3909]],
  [OIDS.timestamptz, ['tstzrange', 3910, 3911]],
  [OIDS.date, ['daterange', 3912, 3913]],
  [OIDS.int8, ['int8range', 3926, 3927]],
]);

function table(columns: Record<string, number | string>, rows: unknown[][], parameterTypes?: number[]): PostgresResult {
  const fields = Object.entries(columns).map(([column, type]) => ({ name: column, dataTypeID: oidOf(type) }));
  return { fields, rows, parameterTypes };
}

function listIn([value]: Values): unknown[] {
  return typeof value === 'string' ? (parseArray(value) ?? []) : [];
}

function typesNamed(names: readonly unknown[]): CatalogType[] {
  return TYPES.filter((type) => names.includes(type.name));
}

const sequelizeTypes: Answer = () =>
  table(
    { typname: name, typtype: char, oid, typarray: oid, rngtypname: name, rngtypid: oid, rngtyparray: oid },
    TYPES.map((type) => [type.name, 'b', type.oid, type.arrayOid, ...(RANGES.get(type.oid) ?? [])]),
  );

const slonikTypes: Answer = ({ values }) =>
  table(
    { oid, typarray: oid, typname: name },
    typesNamed(listIn(values)).map((type) => [type.oid, type.arrayOid, type.name]),
  );

/** postgres.js 4 asks for domains, and for arrays that are not built in. */
const ownTypes: Answer = () => table({ oid: int4, element: int4, delimiter: char, base: int4, kind: char }, []);

const ASYNCPG_COLUMNS = {
  oid,
  ns: name,
  name,
  kind: char,
  basetype: oid,
  elemtype: oid,
  elemdelim: char,
  range_subtype: oid,
  attrtypoids: 'oid[]',
  attrnames: 'text[]',
  depth: int4,
  basetype_name: text,
  elemtype_name: text,
  range_subtype_name: text,
};

/** Each type that is asked for, after the types of the arrays' elements. */
const asyncpgTypeTree: Answer = ({ values }) => {
  const common = { ns: 'pg_catalog', kind: 'b' };
  const scalar = (type: CatalogType, depth: number): object => ({
    ...common,
    oid: type.oid,
    name: type.name,
    elemtype: 0,
    elemtype_name: '-',
    depth,
  });
  const array = (element: CatalogType): object => ({
    ...common,
    oid: element.arrayOid,
    name: `_${element.name}`,
    elemtype: element.oid,
    elemtype_name: element.sqlName,
    elemdelim: ',',
    depth: 0,
  });
  const wanted = listIn(values).map(Number);
  const elements = wanted.flatMap((one) => elementOf(one) ?? []);
  const scalars = wanted.flatMap((one) => typeWithOid(one) ?? []);
  const rows = [
    ...elements.map((type) => scalar(type, 1)),
    ...elements.map(array),
    ...scalars.map((type) => scalar(type, 0)),
  ];
  return { ...table(ASYNCPG_COLUMNS, []), rows };
};

/** For set_type_codec(). */
const asyncpgTypeByOid: Answer = ({ values }) => {
  const wanted = Number(values[0]);
  const element = elementOf(wanted);
  const rows = element || typeWithOid(wanted) ? [[wanted, element?.oid ?? 0, 'b']] : [];
  return table({ oid, elemtype: oid, kind: char }, rows, [oid]);
};

const jdbcTypeByName: Answer = ({ values }) =>
  table(
    { oid, typname: name },
    typesNamed(values).map((type) => [type.oid, type.name]),
    [name],
  );

/** The names of the types with this OID, of which there is one or none. */
function namesOfOid([value]: Values): string[] {
  const element = elementOf(Number(value));
  const typeName = element ? `_${element.name}` : typeWithOid(Number(value))?.name;
  return typeName ? [typeName] : [];
}

const jdbcTypeByOid: Answer = ({ values }) => {
  const rows = namesOfOid(values).map((typeName) => [true, 'pg_catalog', typeName]);
  return table({ '?column?': bool, nspname: name, typname: name }, rows, [oid]);
};

const jdbcKindOfType: Answer = ({ values }) => {
  const rows = namesOfOid(values).map((typeName) => [typeName.startsWith('_'), 'b', typeName, values[0]]);
  return table({ is_array: bool, typtype: char, typname: name, oid }, rows, [oid]);
};

export const TYPE_QUERIES: [outline: RegExp, answer: Answer][] = [
  [/^with ranges as \( select pg_range \. rngtypid , .* from pg_type left outer join ranges /, sequelizeTypes],
  [/^select oid , typarray , typname from pg_type where typname = any \( \$1 :: text \[ \] \)$/, slonikTypes],
  [/^select oid :: int , typelem :: int as element , .* from pg_type where typtype = 'd' /, ownTypes],
  [/^with recursive typeinfo_tree \( oid , ns , name , kind , /, asyncpgTypeTree],
  [
    /^select t \. oid , t \. typelem as elemtype , t \. typtype as kind from pg_type as t where t \. oid = \$1$/,
    asyncpgTypeByOid,
  ],
  [/^select pg_type \. oid , typname from pg_type left join .* where typname = \$1 order by sp \. r /, jdbcTypeByName],
  [
    /^select n \. nspname = any \( current_schemas \( true \) \) , n \. nspname , t \. typname from pg_type t .* = \$1$/,
    jdbcTypeByOid,
  ],
  [/^select typinput = '[\w.]*array_in' :: regproc as is_array , .* where pg_type \. oid = \$1 /, jdbcKindOfType],
];
