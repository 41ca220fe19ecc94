// What is read from a query's text: the order of columns, the types of parameters, and whether it is a start-up's.
import { parameterTypesOf } from '../../lib/protocols/postgres/parameter-types';
import { toResult } from '../../lib/protocols/postgres/results';
import { inQueryOrder } from '../../lib/protocols/postgres/select-list';
import { isStartUpQuery, startUpReply } from '../../lib/protocols/postgres/start-up';
import { checkTextValue, fromBinary, toBinary } from '../../lib/protocols/postgres/values';

describe('the order of columns', () => {
  test.each([
    ['select a, b, c from t', 'c b a', 'a b c'],
    ['SELECT "t"."a", "public"."t"."B"::text, t.c FROM t', 'c B a', 'a B c'],
    ['select x as a, f(y, z) b, count(*) from t', 'count b a', 'a b count'],
    ['select userId, a', 'a userId', 'userId a'],
    ['select distinct on (c, b) a, b, c from t', 'c b a', 'a b c'],
    ['with w as (select b, a from t) select a, b from w', 'b a', 'a b'],
    ['insert into t (b, a) select b, a from u returning a, b', 'b a', 'a b'],
    ["select /* b, */ a, 'x, from' as c, b -- , d", 'b c a', 'a c b'],
    ['select x is distinct from y as a, t.from, b from t', 'b from a', 'a from b'],
    ['select a, x + y, b from t', 'b sum a', 'a sum b'],
    ['select a, t.*, b from t', 'b y x a', 'a y x b'],
    ['select a, b, c from t', 'c a', 'a c'],
    ['select u.id, name, p.id from u, p', 'userId name id', 'userId name id'],
    ['select * from t order by a, b', 'b a', 'b a'],
    ['select b, "1" from t', '1 b', 'b 1'],
  ])('%s puts %s as %s', (query, given, expected) => {
    const row = Object.fromEntries(given.split(' ').map((name) => [name, name]));
    const { fields, rows } = toResult(inQueryOrder(query, [row]), query);
    expect(fields.map(({ name }) => name)).toEqual(expected.split(' '));
    expect(rows).toEqual([expected.split(' ')]);
  });

  test('rows that are arrays move with their fields, in each statement', () => {
    const result = { fields: ['b', { name: 'a', type: 'int8' }], rows: [[2, 1]] };
    expect(inQueryOrder('select b, a; select a, b', { results: [result, result] })).toEqual({
      results: [result, { fields: [{ name: 'a', type: 'int8' }, 'b'], rows: [[1, 2]] }],
    });
  });
});

describe('the types of parameters', () => {
  test.each([
    ['select $1::jsonb, $2', [3802, 25]],
    ['select $2 :: INT[], CAST($1 AS double precision)', [701, 1007]],
    ['select $1::timestamp(3) with time zone, $2::varchar(20)[]', [1184, 1015]],
    ['select ($1)::uuid, length($2)::int', [2950, 25]],
    ['select $1::pg_catalog.int8, $2::app.date', [20, 25]],
    ['select $1::"Date", $2::text::int', [25, 25]],
    ["select '$1::int', $1 /* $2::int */, $2", [25, 25]],
    ['select a from t limit $1 offset $2', [20, 20]],
  ])('%s', (query, types) => {
    expect(parameterTypesOf(query, 2, [], undefined)).toEqual(types);
  });

  test("the client's come first, then the reply's, then the casts", () => {
    const reply = { parameterTypes: ['bool', 'date'] };
    expect(parameterTypesOf('select $1::int, $2::int, $3::int', 3, [20, 0], reply)).toEqual([20, 1082, 23]);
  });
});

describe('start-up queries', () => {
  test.each(['select version();', ' SELECT\n pg_catalog.VERSION ( ) AS v', 'SHOW SERVER_VERSION'])(
    '%j is one',
    (query) => {
      const { rows } = toResult(startUpReply(query, [], { user: 'app', database: 'shop' }), query);
      expect(rows).toEqual([[expect.stringContaining('16.0')]]);
    },
  );

  test.each([
    'SELECT 1',
    'select version from migrations',
    'select version(), id from users',
    'select version(); delete from users',
    'select * from current_users',
    "select 'select version()'",
    'show timezone',
    'select typname from pg_type',
    'unlisten orders',
    'create extension if not exists mine',
    "set application_name = 'pg_dump'",
  ])("%j is the application's own", (query) => {
    expect(isStartUpQuery(query)).toBe(false);
  });
});

describe('values', () => {
  test('a Date takes the form of the type that is named', () => {
    const types = ['date', 'timestamp', 'timestamptz', 'date[]'];
    const date = new Date('2020-01-02T03:04:05.678Z');
    const reply = { fields: types.map((type) => ({ name: type, type })), rows: [[date, date, date, [date]]] };
    expect(toResult(reply, 'select').rows).toEqual([
      ['2020-01-02', '2020-01-02 03:04:05.678', '2020-01-02 03:04:05.678+00', '{"2020-01-02"}'],
    ]);
  });

  test.each([
    [() => toResult({ fields: [{ name: 'a', type: 'txet' }] }, ''), "such as 'int4' or 'text[]', not 'txet'"],
    [() => toResult({ parameterTypes: 'int4' }, ''), "parameterTypes is a list of types, such as ['int4'], not 'int4'"],
    [() => toResult({ data: 1 }, ''), 'data is text or bytes, not 1'],
    [() => toBinary('70000', 21), "'70000' cannot be read as smallint"],
    [() => checkTextValue('abc', 23), 'invalid input syntax for type integer: "abc"'],
    [() => checkTextValue('1,2', 1007), 'malformed array literal: "1,2"'],
    [() => checkTextValue('2021-02-29', 1082), 'date/time field value out of range: "2021-02-29"'],
    [() => fromBinary(Buffer.alloc(5), 23), 'incorrect binary data format'],
  ])('a bad one is named: %#', (attempt, message) => {
    expect(attempt).toThrow(message);
  });
});
