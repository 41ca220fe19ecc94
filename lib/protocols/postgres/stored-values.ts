// How a binary parameter stands in transcripts, and in recordings of version 2. Users store those, so it must not change.

const [BOOL, INT8, INT2, INT4, TEXT, OID, JSON_TYPE] = [16, 20, 21, 23, 25, 26, 114];
const [FLOAT4, FLOAT8, VARCHAR, TIMESTAMPTZ, UUID, JSONB] = [700, 701, 1043, 1184, 2950, 3802];
const EPOCH = Date.UTC(2000, 0, 1);

const wholeNumber = (bytes: Buffer): string => String(bytes.readIntBE(0, bytes.length));

function timestamp(bytes: Buffer): string | undefined {
  const time = new Date(Number(bytes.readBigInt64BE() / 1000n) + EPOCH);
  return Number.isNaN(time.getTime()) ? undefined : time.toISOString().replace('T', ' ').replace('Z', '+00');
}

const FIXED: Record<number, { size: number; read(bytes: Buffer): string | undefined } | undefined> = {
  [BOOL]: { size: 1, read: (bytes) => (bytes[0] ? 't' : 'f') },
  [INT2]: { size: 2, read: wholeNumber },
  [INT4]: { size: 4, read: wholeNumber },
  [OID]: { size: 4, read: wholeNumber },
  [INT8]: { size: 8, read: (bytes) => String(bytes.readBigInt64BE()) },
  [FLOAT4]: { size: 4, read: (bytes) => String(bytes.readFloatBE()) },
  [FLOAT8]: { size: 8, read: (bytes) => String(bytes.readDoubleBE()) },
  [TIMESTAMPTZ]: { size: 8, read: timestamp },
  [UUID]: { size: 16, read: (bytes) => bytes.toString('hex').replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-') },
};

/** `type` is the one that the client has declared or been told, or else 0. */
export function storedValue(bytes: Buffer, type: number): string {
  if (type === TEXT || type === VARCHAR || type === JSON_TYPE) return bytes.toString();
  if (type === JSONB) return bytes.toString('utf8', 1);
  const fixed = FIXED[type];
  const text = fixed?.size === bytes.length ? fixed.read(bytes) : undefined;
  return text ?? `\\x${bytes.toString('hex')}`;
}
