// Holds the formats of values, and the answers to start-up queries, against a real PostgreSQL.
import { Client } from 'pg';
import { elementOf, oidNamed, TYPES } from '../../lib/protocols/postgres/catalog';
import { toResult } from '../../lib/protocols/postgres/results';
import { startUpReply } from '../../lib/protocols/postgres/start-up';
import { BadValue, checkTextValue, fromBinary, toBinary } from '../../lib/protocols/postgres/values';
import { describeWith } from '../support/needs';
import { PASSWORD, POSTGRES, realServer, startPostgres } from '../support/real-servers';
import { postgresValuesDifferences } from './differences';
import { soundValues, spoiledBytes, spoiledTexts } from './postgres-values-generator';

type Difference = keyof typeof postgresValuesDifferences;

const SEED = 19;
const AS_TEXT = { getTypeParser: () => (text) => text };

function outcomeOf(attempt) {
  try {
    return { value: attempt() };
  } catch (error) {
    if (error instanceof BadValue) return { code: error.code };
    throw error;
  }
}

/** Why we may accept a text that the real server refuses. */
function leniencyFor(type: string, text: string): Difference | undefined {
  if (/^(date|time|interval)/.test(type)) return 'freeFormDates';
  if (type.endsWith('[]') && /^\s*\{.*\}\s*$/s.test(text)) return 'insideOfArrays';
  return /_|0[xob]/i.test(text) && /^(int|numeric)/.test(type) ? 'numbersOfVersion16' : undefined;
}

/** Why our text for a binary value may differ from the real server's. */
function respellingFor(type: string): Difference | undefined {
  return /^(float|timestamptz)/.test(type) ? 'spellingOfBinaryValues' : undefined;
}

describeWith(POSTGRES, 'beside a real PostgreSQL', () => {
  let client;
  // This comes first, so that the client leaves before the server stops.
  afterAll(() => client?.end());
  const address = realServer(startPostgres);
  beforeAll(async () => {
    client = new Client({ ...address, user: 'postgres', password: PASSWORD, types: AS_TEXT });
    await client.connect();
    await client.query("SET TIME ZONE 'UTC'");
  });

  /** What the real server makes of a parameter, which pg sends in the binary format if it is a Buffer. */
  async function real(type: string, value: string | Buffer) {
    const send = elementOf(oidNamed(type)) ? 'array_send' : SEND_FUNCTIONS.get(type);
    try {
      const [row] = (await client.query(`SELECT $1::${type} AS text, ${send}($1::${type}) AS hex`, [value])).rows;
      return { text: row.text, bytes: Buffer.from(row.hex.slice(2), 'hex') };
    } catch (error) {
      return { code: error.code };
    }
  }

  const SEND_FUNCTIONS = new Map();
  beforeAll(async () => {
    const { rows } = await client.query('SELECT typname, typsend FROM pg_type');
    for (const { typname, typsend } of rows) SEND_FUNCTIONS.set(typname, typsend);
  });

  describe.each(soundValues(SEED, 32))('%s', (type, texts) => {
    const oid = oidNamed(type);

    test('a sound value has the same bytes and the same text', async () => {
      for (const given of texts) {
        const { text, bytes } = await real(type, given);
        checkTextValue(given, oid);
        expect([given, toBinary(given, oid), toBinary(text, oid)]).toEqual([given, bytes, bytes]);
        const ours = fromBinary(bytes, oid);
        expect(respellingFor(type) ? (await real(type, ours)).text : ours).toBe(text);
      }
    });

    test('spoiled bytes are refused with the same code, or read as the same value', async () => {
      for (const [at, text] of texts.entries()) {
        for (const bytes of spoiledBytes(toBinary(text, oid), SEED + at)) {
          const theirs = await real(type, bytes);
          const { value, code } = outcomeOf(() => fromBinary(bytes, oid));
          const hex = bytes.toString('hex');
          expect([hex, code]).toEqual([hex, theirs.code]);
          if (!code) expect([hex, (await real(type, value)).text]).toEqual([hex, theirs.text]);
        }
      }
    });

    test('spoiled text is refused with the same code', async () => {
      for (const text of ['', 'Invalid Date', ...texts.flatMap((sound, at) => spoiledTexts(sound, SEED + at))]) {
        const { code } = outcomeOf(() => checkTextValue(text, oid));
        if (code === undefined && leniencyFor(type, text)) continue;
        expect([text, code]).toEqual([text, (await real(type, text)).code]);
      }
    });
  });

  test('the catalog has the real OIDs and names', async () => {
    const { rows } = await client.query('SELECT typname, oid, typarray, oid::regtype AS spelled FROM pg_type');
    const ours = TYPES.map(({ name, oid, arrayOid, sqlName }) => [name, String(oid), String(arrayOid), sqlName]);
    expect(rows.map(Object.values)).toEqual(expect.arrayContaining(ours));
  });

  test.each<[string, string[]?]>([
    ['select 1'],
    ['SELECT 1+1 AS result'],
    ['SELECT * FROM current_database()'],
    ['select current_schema(), CURRENT_USER as "Who", current_catalog, pg_catalog.pg_is_in_recovery();'],
    ['SHOW TRANSACTION ISOLATION LEVEL'],
    ['show transaction_read_only'],
    ['SHOW search_path'],
    ["select current_setting('max_index_keys')"],
    ["select 1 from pg_database where datname = 'postgres'"],
    ["select 1 from pg_database where datname = 'other'"],
    ['SELECT pg_advisory_unlock_all()'],
    ['CLOSE ALL'],
    ['UNLISTEN *'],
    ['SELECT oid, typarray, typname FROM pg_type WHERE typname = ANY($1::text[])', ['{interval,none}']],
    ['SELECT t.oid, t.typelem AS elemtype, t.typtype AS kind FROM pg_catalog.pg_type AS t WHERE t.oid = $1', ['1007']],
    [
      'SELECT n.nspname = ANY(current_schemas(true)), n.nspname, t.typname FROM pg_catalog.pg_type t ' +
        'JOIN pg_catalog.pg_namespace n ON t.typnamespace = n.oid WHERE t.oid = $1',
      ['3802'],
    ],
    [
      "SELECT typinput='pg_catalog.array_in'::regproc as is_array, typtype, typname, pg_type.oid " +
        'FROM pg_catalog.pg_type WHERE pg_type.oid = $1 ORDER BY pg_type.oid DESC',
      ['1007'],
    ],
  ])('%s has the same answer', async (...[text, values = []]) => {
    const theirs = await client.query({ text, values, rowMode: 'array' });
    const ours = toResult(startUpReply(text, values, { user: 'postgres', database: 'postgres' }), text);
    const columns = (fields = []) => fields.map(({ name, dataTypeID }) => [name, dataTypeID]);
    expect(columns(ours.fields)).toEqual(columns(theirs.fields));
    expect(ours.rows).toEqual(theirs.rows);
    expect(ours.tag.split(' ')[0]).toBe(theirs.command);
  });
});
