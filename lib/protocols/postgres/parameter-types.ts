// The types of a statement's parameters, as far as they can be known without a schema.
import { isRecord } from '../kit';
import { oidNamed, OIDS } from './catalog';
import { is, isName, type QueryToken, remembering, tokensOfStatements } from './query-tokens';
import type { PostgresReply, PostgresResult } from './types';
import { oidOf } from './values';

/** The words that may follow the first in a type's name. */
const LATER_WORDS = ['precision', 'varying', 'with', 'without', 'time', 'zone'];
const ENDS_OF_COUNT = ['limit', 'offset', 'for', 'fetch', 'row', 'rows', ')'];

/** The type whose name starts at this token, if it is a built-in one. */
function typeAt(tokens: QueryToken[], start: number): number | undefined {
  const at = tokens[start]?.text === 'pg_catalog' && is(tokens[start + 1], '.') ? start + 2 : start;
  const first = tokens[at];
  if (!isName(first)) return undefined;
  // In quotes, a name is exact: "Date" is the application's own type, and "char" is not char.
  if (first.kind === 'name' && /[A-Z]|^char$/.test(first.text)) return undefined;
  let spelling = first.text;
  for (let next = at + 1; next < tokens.length; next++) {
    const token = tokens[next];
    if (!token || token.depth < first.depth) break;
    if (is(token, '.')) return undefined;
    if (is(token, '[') || is(token, 'array')) return oidNamed(`${spelling}[]`);
    if (token.depth > first.depth || is(token, '(') || is(token, ')')) continue;
    if (!LATER_WORDS.some((word) => is(token, word))) break;
    spelling += ` ${token.text}`;
  }
  return oidNamed(spelling);
}

function typeOfParameterAt(tokens: QueryToken[], at: number): number | undefined {
  const before = tokens[at - 1];
  const after = tokens[at + 1];
  if (is(after, '::')) return typeAt(tokens, at + 2);
  if (is(tokens[at - 2], 'cast') && is(after, 'as')) return typeAt(tokens, at + 2);
  // In lower($1)::int, the cast is of the function's result.
  const isCall = isName(tokens[at - 2]) && !is(tokens[at - 2], 'select');
  if (is(before, '(') && is(after, ')') && is(tokens[at + 2], '::') && !isCall) return typeAt(tokens, at + 3);
  const standsAlone = !after || ENDS_OF_COUNT.some((text) => is(after, text));
  return standsAlone && (is(before, 'limit') || is(before, 'offset')) ? OIDS.int8 : undefined;
}

/** By each parameter's number. */
const typesInQuery = remembering((query) => {
  const types = new Map<number, number>();
  const [tokens = []] = tokensOfStatements(query);
  for (const [at, { kind, text }] of tokens.entries()) {
    const number = Number(text.slice(1));
    if (kind !== 'parameter' || types.has(number)) continue;
    const type = typeOfParameterAt(tokens, at);
    if (type) types.set(number, type);
  }
  return types;
});

function typesInReply(reply: unknown): PostgresResult['parameterTypes'] {
  if (!isRecord(reply)) return undefined;
  if (Array.isArray(reply.results)) return typesInReply(reply.results[0]);
  return (reply as PostgresResult).parameterTypes;
}

/** As `parameterTypesOf`, with 0 for a type that nothing tells. A value is held only to a type that is known. */
export function knownParameterTypes(
  query: string,
  count: number,
  declared: readonly number[],
  reply: PostgresReply | undefined,
): number[] {
  if (count === 0) return [];
  const inReply = typesInReply(reply);
  const inQuery = typesInQuery(query);
  return Array.from(
    { length: count },
    (_, at) => declared[at] || oidOf(inReply?.[at] ?? 0) || (inQuery.get(at + 1) ?? 0),
  );
}

/** What the client has declared comes first, then the reply's `parameterTypes`, then a cast. The rest are text. */
export function parameterTypesOf(
  query: string,
  count: number,
  declared: readonly number[],
  reply: PostgresReply | undefined,
): number[] {
  return knownParameterTypes(query, count, declared, reply).map((type) => type || OIDS.text);
}
