// Recognises start-up queries, and answers those about the server and the session as a new server would.
import { OIDS } from './catalog';
import { type QueryToken, remembering, tokensOfStatements } from './query-tokens';
import type { Answer, StartUpSession } from './start-up-question';
import { TYPE_QUERIES } from './start-up-types';
import type { PostgresResult } from './types';

/** A pattern for a statement's outline, and what makes the answer from its groups. */
type Rule = [pattern: RegExp, answer: (...groups: string[]) => Answer | undefined];

/** The same as the log-in reports. */
const VERSION = '16.0';
const SETTINGS = new Map([
  ['server_version', VERSION],
  ['server_version_num', '160000'],
  ['server_encoding', 'UTF8'],
  ['integer_datetimes', 'on'],
  ['standard_conforming_strings', 'on'],
  ['transaction_isolation', 'read committed'],
  ['default_transaction_isolation', 'read committed'],
  ['transaction_read_only', 'off'],
  ['default_transaction_read_only', 'off'],
  ['search_path', '"$user", public'],
  ['max_identifier_length', '63'],
  ['max_index_keys', '32'],
]);

/** What each function gives, and as which type. */
const FUNCTIONS = new Map<string, [type: number, value: (session: StartUpSession) => unknown]>([
  ['version', [OIDS.text, () => `PostgreSQL ${VERSION} on x86_64-pc-linux-gnu, compiled by gcc, 64-bit`]],
  ['current_schema', [OIDS.name, () => 'public']],
  ['current_database', [OIDS.name, ({ database }) => database]],
  ['current_catalog', [OIDS.name, ({ database }) => database]],
  ['current_user', [OIDS.name, ({ user }) => user]],
  ['session_user', [OIDS.name, ({ user }) => user]],
  ['pg_is_in_recovery', [OIDS.bool, () => false]],
  ['pg_advisory_unlock_all', [OIDS.void, () => '']],
]);
const WITHOUT_BRACKETS = ['current_schema', 'current_catalog', 'current_user', 'session_user'];

/** Those that TypeORM installs for the types of its entities' columns. */
const EXTENSIONS = ['uuid-ossp', 'pgcrypto', 'citext', 'hstore', 'cube', 'ltree', 'btree_gist', 'postgis', 'vector'];
const SYSTEM_DATABASES = ['postgres', 'template0', 'template1'];

function column(name: string, dataTypeID: number, values: unknown[]): PostgresResult {
  return { fields: [{ name, dataTypeID }], rows: values.map((value) => [value]) };
}

function show(name: string): Answer | undefined {
  const value = SETTINGS.get(name);
  if (value === undefined) return undefined;
  return () => ({ ...column(name, OIDS.text, [value]), command: 'SHOW' });
}

/** A select list of nothing but the functions above. */
function selectFunctions(list: string): Answer | undefined {
  const calls = [];
  for (const item of list.split(' , ')) {
    const [, name = '', brackets, alias = name] = /^(\w+)( \( \))?(?: (?:as )?(\w+))?$/.exec(item) ?? [];
    const known = FUNCTIONS.get(name);
    if (!known || !(brackets || WITHOUT_BRACKETS.includes(name))) return undefined;
    const [dataTypeID, valueIn] = known;
    calls.push({ field: { name: alias, dataTypeID }, valueIn });
  }
  const fields = calls.map(({ field }) => field);
  const getters = calls.map(({ valueIn }) => valueIn);
  return ({ session }) => ({ fields, rows: [getters.map((valueIn) => valueIn(session))] });
}

function currentSetting(name: string, alias = 'current_setting'): Answer | undefined {
  const value = SETTINGS.get(name);
  return value === undefined ? undefined : () => column(alias, OIDS.text, [value]);
}

function databaseExists(name: string): Answer {
  return ({ session }) =>
    column('?column?', OIDS.int4, [session.database, ...SYSTEM_DATABASES].includes(name) ? [1] : []);
}

function done(command: string): Answer {
  return () => ({ command });
}

const RULES: Rule[] = [
  [/^show transaction isolation level$/, () => show('transaction_isolation')],
  [/^show (\w+)$/, show],
  [/^select current_setting \( '(\w+)' \)(?: as (\w+))?$/, currentSetting],
  [/^select (?:\* from )?([\w ,()]+)$/, selectFunctions],
  // Sequelize's authenticate().
  [/^select 1 \+ 1 as result$/, () => () => column('result', OIDS.int4, [2])],
  // MikroORM.
  [/^select 1 from pg_database where datname = '([^']*)'$/, databaseExists],
  // TypeORM.
  [/^select name from pg_available_extensions$/, () => () => column('name', OIDS.name, EXTENSIONS)],
  [new RegExp(`^create extension if not exists (?:${EXTENSIONS.join('|')})$`), () => done('CREATE EXTENSION')],
  // asyncpg's pool resets a connection, and asyncpg turns the JIT off while it looks up types.
  [/^close all$/, () => done('CLOSE CURSOR ALL')],
  [/^unlisten \*$/, () => done('UNLISTEN')],
  [
    /^select current_setting \( 'jit' \) as cur , set_config \( 'jit' , 'off' , false \) as new$/,
    () => () => ({ rows: [{ cur: 'on', new: 'off' }] }),
  ],
  [
    /^select set_config \( 'jit' , \$1 , false \)$/,
    () =>
      ({ values }) =>
        column('set_config', OIDS.text, values.map(String)),
  ],
  ...TYPE_QUERIES.map(([pattern, answer]): Rule => [pattern, () => answer]),
];

/** A statement with one space between tokens, its words in lower case, and its names without quotes or pg_catalog. */
function outlineOf(statement: QueryToken[]): string {
  const spelled = statement.map(({ text }) => text);
  return spelled.join(' ').replaceAll('pg_catalog . ', '');
}

function answerTo(outline: string): Answer | undefined {
  for (const [pattern, answer] of RULES) {
    const match = pattern.exec(outline);
    const found = match && answer(...match.slice(1));
    if (found) return found;
  }
  return undefined;
}

/** Libraries send these along with their questions. */
function setting(outline: string): Answer | undefined {
  const [word] = /^(?:set|reset)(?= )/.exec(outline) ?? [];
  return word ? done(word.toUpperCase()) : undefined;
}

/** One answer for each statement, or none unless all of them belong to a start-up. */
export const answersTo = remembering((query): Answer[] => {
  // MikroORM's check of its connection. In any other spelling, it is taken for the application's own query.
  if (query === 'select 1') return [() => column('?column?', OIDS.int4, [1])];
  const outlines = tokensOfStatements(query).map(outlineOf);
  if (outlines.every(setting)) return [];
  const answers = outlines.map((outline) => answerTo(outline) ?? setting(outline));
  return answers.every((answer) => answer !== undefined) ? answers : [];
});
