// As little of SQL as the routine needs.
import { isRoutineWord, isWellFormed } from './grammar';
import { identifierOf, type Token, tokensOf } from './tokens';

/** What a statement does to its session. */
export type Effect =
  | 'begin'
  | 'commit'
  | 'rollback'
  | 'savepoint'
  | 'release'
  | 'rewind'
  | 'prepare'
  | 'deallocate'
  | 'deallocateAll'
  | 'discardAll'
  | 'copyIn'
  | 'copyOut';

/** One statement of a query. */
export interface Sql {
  /** Its tokens, as grammar.ts describes. Empty for an empty query. */
  readonly outline: string;
  /** The first four, in upper case. */
  readonly words: string[];
  readonly effect: Effect | undefined;
  /** The savepoint or the prepared statement that the effect is about. */
  readonly name: string;
  /** The numbers of the parameters for which a client sends values. */
  readonly parameters: ReadonlySet<number>;
  readonly isRoutine: boolean;
  /** Set only where that is certain. */
  readonly hasBadSyntax: boolean;
}

const EFFECTS: [RegExp, Effect][] = [
  [/^(BEGIN|START)\b/, 'begin'],
  [/^(COMMIT|END)\b(?! PREPARED)|^PREPARE TRANSACTION '/, 'commit'],
  [/^ROLLBACK( \w+)? TO /, 'rewind'],
  [/^(ROLLBACK|ABORT)\b(?! PREPARED)/, 'rollback'],
  [/^SAVEPOINT /, 'savepoint'],
  [/^RELEASE /, 'release'],
  [/^PREPARE /, 'prepare'],
  [/^DEALLOCATE( PREPARE)? ALL$/, 'deallocateAll'],
  [/^DEALLOCATE /, 'deallocate'],
  [/^DISCARD ALL$/, 'discardAll'],
  [/^COPY [^(].* FROM STDIN\b|^COPY . FROM STDIN\b/, 'copyIn'],
  [/^COPY .* TO STDOUT\b/, 'copyOut'],
];
const MAY_HAVE_EFFECT = /^(BEGIN|START|COMMIT|END|ROLLBACK|ABORT|SAVEPOINT|RELEASE|PREPARE|DEALLOCATE|DISCARD|COPY)\b/;
/** In these, `$1` is no parameter of the protocol's. */
const UTILITY = /^(PREPARE|EXECUTE|COPY|ALTER|CREATE(?! ((\w+ ){0,2}TABLE|MATERIALIZED VIEW) .*\bAS (?!\( \$)))\b/;
/** The grammar of these has no place for a parameter. */
const TAKES_NO_PARAMETER =
  /^((UN)?LISTEN|NOTIFY|SHOW|DROP|TRUNCATE|GRANT|REVOKE|COMMENT|LOCK|DO|FETCH|MOVE|CLOSE|(CREATE|ALTER) (ROLE|USER|DATABASE))\b/;
const DEFINES_CODE = /^CREATE (OR REPLACE )?(FUNCTION|PROCEDURE) /;
const GIVES_NO_ROWS =
  /^(INSERT|UPDATE|DELETE|MERGE|CREATE|ALTER|DROP|TRUNCATE|GRANT|REVOKE|COMMENT|LOCK|DO|COPY|(UN)?LISTEN|NOTIFY|VACUUM|ANALYZE|REFRESH|REINDEX|DECLARE|CLOSE|MOVE|PREPARE)\b/;
const MARKS = { name: '"', string: "'", number: '0', parameter: '$', unfinished: '?' };

function markOf({ kind, text }: Token): string {
  if (kind === 'word') return text.toUpperCase();
  return kind === 'sign' ? text : MARKS[kind];
}

function toSql(tokens: Token[], marks: string[]): Sql {
  const outline = marks.join(' ');
  const first = marks[0] ?? '';
  const effect = MAY_HAVE_EFFECT.test(first) ? EFFECTS.find(([shape]) => shape.test(outline))?.[1] : undefined;
  const named = effect === 'prepare' ? tokens[1] : tokens.at(-1);
  const numbers = tokens.filter(({ kind }) => kind === 'parameter').map(({ text }) => Number(text.slice(1)));
  const isOurs = isRoutineWord(first);
  const hasBadSyntax = isOurs ? !isWellFormed(first, outline) : numbers.length > 0 && TAKES_NO_PARAMETER.test(outline);
  const words = [];
  for (let at = 0; at < tokens.length && words.length < 4; at++) {
    if (tokens[at]?.kind === 'word') words.push(marks[at] ?? '');
  }
  return {
    outline,
    words,
    effect,
    name: effect && named ? identifierOf(named) : '',
    parameters: new Set(numbers.length > 0 && UTILITY.test(outline) ? [] : numbers),
    isRoutine: isOurs || outline === '',
    hasBadSyntax,
  };
}

function split(query: string): [Sql, ...Sql[]] {
  const statements: Sql[] = [];
  let tokens: Token[] = [];
  let marks: string[] = [];
  // A semicolon in a rule's brackets, or in a function's BEGIN ATOMIC … END, ends no statement.
  let brackets = 0;
  let blocks = 0;
  for (const token of tokensOf(query)) {
    const mark = markOf(token);
    if (mark === ';' && brackets <= 0 && blocks === 0) {
      if (tokens.length > 0) statements.push(toSql(tokens, marks));
      tokens = [];
      marks = [];
      continue;
    }
    if (mark === '(') brackets++;
    else if (mark === ')') brackets--;
    else if (mark === 'ATOMIC' && marks.at(-1) === 'BEGIN' && DEFINES_CODE.test(marks.join(' '))) blocks++;
    else if (blocks > 0 && mark === 'CASE') blocks++;
    else if (blocks > 0 && mark === 'END') blocks--;
    tokens.push(token);
    marks.push(mark);
  }
  if (tokens.length > 0) statements.push(toSql(tokens, marks));
  const [first = toSql([], []), ...others] = statements;
  return [first, ...others];
}

const MOST_REMEMBERED = 2 ** 20;
const remembered = new Map<string, [Sql, ...Sql[]]>();
let rememberedLength = 0;

/** An empty query is one empty statement. Each query is asked about several times, so the answers are kept. */
export function statementsOf(query: string): readonly [Sql, ...Sql[]] {
  const known = remembered.get(query);
  if (known) return known;
  if (rememberedLength > MOST_REMEMBERED) {
    remembered.clear();
    rememberedLength = 0;
  }
  const statements = split(query);
  remembered.set(query, statements);
  rememberedLength += query.length + 500;
  return statements;
}

/** In upper case. */
export function firstWords(query: string): string[] {
  return statementsOf(query)[0].words;
}

export function countParameters(query: string): number {
  let most = 0;
  for (const number of statementsOf(query)[0].parameters) most = Math.max(most, number);
  return most;
}

export function surelyGivesNoRows({ outline }: Sql): boolean {
  return GIVES_NO_ROWS.test(outline) && !outline.includes(' RETURNING ');
}

/** The query with which postgres.js learns the types of arrays. */
export function asksForArrayTypes(query: string): boolean {
  return /^\s*select b\.oid, b\.typarray\s+from pg_catalog\.pg_type a\s/.test(query);
}

export function isRoutine(query: string): boolean {
  return statementsOf(query).every((statement) => statement.isRoutine) || asksForArrayTypes(query);
}
