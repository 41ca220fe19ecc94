// Generates conversations for PostgreSQL: sound ones, and the same with one thing wrong.
import { bind, close, describeOne, execute, message, parse, query, run, sync } from '../support/postgres-wire';

export const ROWS = 'SELECT n, n AS m FROM generate_series(1, 3) n';
export const FAILS = 'SELECT 1 / 0';
/** Each has one parameter, among things that look like others. */
const ONE_PARAMETER = [
  'SELECT $1::text AS t',
  String.raw`SELECT E'it\'s $2' || $1 AS t`,
  String.raw`SELECT 'a\' || $1 || '$2' AS t`,
  'SELECT $a$ $$ $2; $a$ || $1 AS t',
  'SELECT /* $3 /* $4 */ $2; */ $1::text AS t -- $5',
  'SELECT a$2 || $1 AS t FROM (SELECT \'\'\'$3\' AS a$2) "$4"";"',
  "SELECT E'a'\n'\\' $2' || $1 AS t",
];
const BEGINS = ['BEGIN', 'begin work', 'START TRANSACTION READ ONLY, ISOLATION LEVEL SERIALIZABLE', '/* a */ BEGIN;'];
const ENDS = ['COMMIT', 'END TRANSACTION', 'ROLLBACK', 'ABORT', 'COMMIT AND NO CHAIN'];
const SETTINGS = [
  'SET search_path TO a, "B", \'c\'',
  "SET SESSION TIME ZONE 'UTC'",
  "SET TIME ZONE INTERVAL '+00:00' HOUR TO MINUTE",
  'SET LOCAL statement_timeout = 0',
  'SET extra_float_digits = -1',
  "SET app.user_id = 'a;b'",
  "SET NAMES 'utf8'",
  'SET enable_seqscan TO on',
  'SET ROLE NONE',
  'SET CONSTRAINTS ALL DEFERRED',
  'SET SESSION CHARACTERISTICS AS TRANSACTION READ WRITE',
  'RESET ALL',
  'RESET TIME ZONE',
  'DISCARD PLANS',
  'DISCARD TEMPORARY',
  '',
];
const MISPLACED = [
  ...['SAVEPOINT a', 'RELEASE a', 'RELEASE "A"', 'ROLLBACK TO a', 'ROLLBACK TO SAVEPOINT b', 'DEALLOCATE s'],
  ...['COMMIT', 'ROLLBACK', 'BEGIN', 'COMMIT AND CHAIN', 'ROLLBACK AND CHAIN', 'DISCARD ALL', 'DEALLOCATE ALL'],
];
const MALFORMED = [
  ...['BEGIN\nDELETE FROM users', 'COMMIT garbage', 'START', 'SAVEPOINT', 'SAVEPOINT a b', 'SAVEPOINT 1', 'RESET'],
  ...['SET search_path', 'SET search_path TO $1', "SET a.b = 'c", 'DISCARD', 'END IF', 'NOTIFY a, $1', 'SET a.b = 1 2'],
  ...['BEGIN; ROLLBACK TO', 'BEGIN READ', 'SAVEPOINT select', 'SET a.b = now()'],
];
const withText = (...rest) => parse('', ONE_PARAMETER[0]) + bind('', '', ...rest) + execute() + sync;
const WRONG = [
  ...[...MISPLACED, ...MALFORMED].flatMap((text) => [query(text), run(text)]),
  ...['SET a.b = 1; DISCARD ALL', 'BEGIN; RELEASE c; COMMIT', ONE_PARAMETER[0], FAILS].map(query),
  ...[`${ROWS}\0 WHERE false`, "SELECT '\xff'"].map(query),
  ...[`${ROWS}; ${ROWS}`, "SELECT '\xc3'", 'SELECT $0', 'SELECT $2::text'].map((text) => run(text)),
  ...[[[]], [['a', 'b']], [['a\0b']], [['\xe9']], [['a'], [0, 0]], [['a'], [2]]].map((rest) => withText(...rest)),
  parse('', ROWS) + bind('', '', [], [], [0, 0, 0]) + execute() + sync,
  parse('', ROWS) + bind('', '', [], [], [3]) + execute() + sync,
  parse('', 'SELECT $1::int4::text AS t', [23]) + bind('', '', ['x']) + execute() + sync,
  parse('', 'SELECT $1::int4::text AS t', [23]) + bind('', '', ['\0\0\0\0\0'], [1]) + execute() + sync,
  parse('', 'SET a.b = 1') + bind('', '') + execute() + execute() + sync,
  parse('', ROWS) + bind('q', '') + bind('q', '') + sync,
  bind('', 'none') + parse('skipped', ROWS) + sync,
  bind('', 'skipped') + sync,
  parse('s', ROWS) + sync,
  close('S', 's') + sync,
  close('P', 'p') + sync,
  describeOne('S', 's') + sync,
  bind('', '') + sync,
  execute('p', 1) + sync,
  message('D', 'Xs\0') + sync,
  message('E', '\0') + sync,
  message('C', 'Ss\0more') + sync,
  message('Q', 'BEGIN'),
  message('d', 'stray') + message('c') + sync,
];

function randomFrom(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1);
  return (below) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * below);
  };
}

function soundConversation(random) {
  const pick = (items) => items[random(items.length)];
  const say = (text) => pick([query, run])(text);
  const work = () => pick([say(pick(SETTINGS)), say(ROWS), run(pick(ONE_PARAMETER), [pick(['a', null, '\xc3\xa9'])])]);
  const transaction = (...inner) => [say(pick(BEGINS)), ...inner, say(pick(ENDS))];
  const episodes = [
    () => [work(), work()],
    () => transaction(work(), say(pick(['COMMIT AND CHAIN', 'ABORT AND CHAIN'])), say('SAVEPOINT a')),
    () => transaction(say('SAVEPOINT A'), say('SAVEPOINT b'), query(FAILS), say('ROLLBACK TO a'), say('RELEASE "a"')),
    () => [
      parse('s', ROWS) + describeOne('S', 's') + sync,
      work(),
      bind('', 's', [], [], pick([[], [1], [0, 1]])) + describeOne('P', '') + execute() + sync,
      pick([close('S', 's') + sync, say('DEALLOCATE s'), say('DEALLOCATE PREPARE ALL'), say('DISCARD ALL')]),
    ],
    () =>
      transaction(
        say('SAVEPOINT a'),
        parse('', ROWS) + bind('p', '') + execute('p', 1) + sync,
        work(),
        execute('p', 1) + sync,
        execute('p') + sync,
      ),
  ];
  return [...pick(episodes)(), ...pick(episodes)()];
}

/** The wrong exchanges take turns, so that a run of consecutive seeds has them all. */
export function conversationsOf(seed) {
  const random = randomFrom(seed);
  const sound = soundConversation(random);
  const at = random(sound.length + 1);
  return { sound, wrong: [...sound.slice(0, at), WRONG[seed % WRONG.length], ...sound.slice(at)] };
}
