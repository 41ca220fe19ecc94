// Some clients read a row by position, so a reply's columns go in the order in which the query names them.
import { isRecord } from '../kit';
import { is, isName, type QueryToken, remembering, tokensOfStatements } from './query-tokens';
import type { PostgresReply, PostgresResult } from './types';

const STAR = Symbol('*');
/** An item of a select list: the name of its column, a star, or undefined where the name is not plain to see. */
type Item = string | typeof STAR | undefined;

const ENDS_OF_LIST = new Set(
  'from into where group having window order limit offset fetch for union intersect except'.split(' '),
);

function endsList(token: QueryToken, previous: QueryToken | undefined): boolean {
  if (token.kind !== 'word' || !ENDS_OF_LIST.has(token.text)) return false;
  return !['as', '.', 'distinct', 'within'].some((text) => is(previous, text));
}

/** What follows RETURNING, or else the first SELECT, without all that is in brackets. */
function afterKeyword(statement: QueryToken[]): QueryToken[] {
  // In "(SELECT …) UNION (SELECT …)", the first part names the columns.
  const level = statement.find((token) => !is(token, '('))?.depth ?? 0;
  const end = statement.findIndex((token, at) => at > level && token.depth < level);
  const outer = statement.slice(level, end === -1 ? undefined : end).filter(({ depth }) => depth === level);
  const returning = outer.findIndex((token) => is(token, 'returning'));
  const keyword = returning === -1 ? outer.findIndex((token) => is(token, 'select')) : returning;
  if (keyword === -1) return [];
  const rest = outer.slice(keyword + 1);
  if (is(rest[0], 'distinct') && is(rest[1], 'on')) return rest.slice(rest.findIndex((token) => is(token, ')')) + 1);
  return is(rest[0], 'distinct') || is(rest[0], 'all') ? rest.slice(1) : rest;
}

function itemOf(tokens: QueryToken[]): Item {
  const last = tokens.at(-1);
  const previous = tokens.at(-2);
  if (is(last, '*')) return STAR;
  const followsValue = previous && (previous.kind !== 'sign' || is(previous, ')') || is(previous, ']'));
  if (isName(last) && followsValue) return last.text;
  // A column or a function gives its name, which a cast keeps.
  let at = 0;
  while (is(tokens[at + 1], '.')) at += 2;
  const name = tokens[at];
  const next = tokens[at + 1];
  return isName(name) && (!next || is(next, '(') || is(next, '::')) ? name.text : undefined;
}

function selectListOf(statement: QueryToken[]): Item[] {
  let tokens: QueryToken[] = [];
  const expressions = [tokens];
  for (const token of afterKeyword(statement)) {
    if (endsList(token, tokens.at(-1))) break;
    if (is(token, ',')) {
      tokens = [];
      expressions.push(tokens);
    } else {
      tokens.push(token);
    }
  }
  const items = expressions.map(itemOf);
  // A name that stands twice does not say which of its places a column is for.
  return items.map((item) => (item === STAR || items.indexOf(item) === items.lastIndexOf(item) ? item : undefined));
}

const selectListsOf = remembering((query) => tokensOfStatements(query).map(selectListOf));

/** The columns' present places, in their new order. Those that the query does not name fill the gaps in turn. */
function arrange(columns: string[], items: Item[]): number[] {
  const placeOf = (item: Item): number => {
    const exact = columns.findIndex((column) => column === item);
    if (exact !== -1) return exact;
    return columns.findIndex((column) => column.toLowerCase() === item && !items.includes(column));
  };
  const places = items.map(placeOf);
  const unnamed = [...columns.keys()].filter((place) => !places.includes(place));
  const ordered = places.flatMap((place, at) => {
    if (place !== -1) return place;
    return unnamed.splice(0, items[at] === STAR ? unnamed.length : 1);
  });
  return [...ordered, ...unnamed];
}

/** Undefined for a result that is malformed, which is reported where it is encoded. */
function columnNames({ rows = [], fields }: PostgresResult): string[] | undefined {
  if (!Array.isArray(rows)) return undefined;
  if (fields === undefined) return rows.every(isRecord) ? [...new Set(rows.flatMap(Object.keys))] : undefined;
  if (!Array.isArray(fields)) return undefined;
  const names = fields.map((field: unknown) => (isRecord(field) ? field.name : field));
  return names.every((name) => typeof name === 'string') ? names : undefined;
}

function reorder(reply: unknown, items: Item[] = []): unknown {
  if (items.length < 2) return reply;
  const given = Array.isArray(reply) ? { rows: reply } : reply;
  if (!isRecord(given)) return reply;
  const result: PostgresResult = given;
  const columns = columnNames(result);
  if (!columns || columns.every((column, at) => column === items[at])) return reply;
  const order = arrange(columns, items);
  if (order.every((place, at) => place === at)) return reply;
  const inOrder = (list: readonly unknown[]): unknown[] => order.map((place) => list[place]);
  const rows = result.rows?.map((row) => (Array.isArray(row) ? inOrder(row) : row));
  return { ...result, rows, fields: inOrder(result.fields ?? columns) };
}

export function inQueryOrder(query: string, reply: PostgresReply): PostgresReply {
  if (!query.includes(',')) return reply;
  const lists = selectListsOf(query);
  const { results } = Object(reply) as { results?: unknown };
  if (!Array.isArray(results)) return reorder(reply, lists[0]) as PostgresReply;
  return { results: results.map((result, at) => reorder(result, lists[at])) } as PostgresReply;
}
