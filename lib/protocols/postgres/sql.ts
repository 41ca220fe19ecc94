// As little of SQL as the routine needs.

const COMMENT_OR_LITERAL = /--.*|\/\*[^]*?(?:\*\/|$)|'[^']*(?:'|$)|"[^"]*(?:"|$)|\$(\w*)\$[^]*?(?:\$\1\$|$)/g;
const ROUTINE_WORDS = new Set([
  'BEGIN',
  'START',
  'COMMIT',
  'END',
  'ROLLBACK',
  'ABORT',
  'SAVEPOINT',
  'RELEASE',
  'SET',
  'RESET',
  'DISCARD',
  'DEALLOCATE',
]);

function bare(query: string): string {
  return query.replace(COMMENT_OR_LITERAL, (part) => (/^[-/]/.test(part) ? ' ' : " '' "));
}

/** In upper case. */
export function firstWords(query: string): string[] {
  return (
    bare(query)
      .slice(0, 2000)
      .toUpperCase()
      .match(/[A-Z_]+/g)
      ?.slice(0, 4) ?? []
  );
}

/** Without their comments and literals. An empty query is one empty statement. */
export function statementsOf(query: string): string[] {
  const statements = bare(query)
    .split(';')
    .filter((statement) => statement.trim() !== '');
  return statements.length > 0 ? statements : [''];
}

export function countParameters(query: string): number {
  return Array.from(bare(query).matchAll(/\$(\d{1,5})\b/g)).reduce(
    (most, [, number]) => Math.max(most, Number(number)),
    0,
  );
}

/** The query with which postgres.js learns the types of arrays. */
export function asksForArrayTypes(query: string): boolean {
  return /^\s*select b\.oid, b\.typarray\s+from pg_catalog\.pg_type a\s/.test(query);
}

export function isRoutine(query: string): boolean {
  return (
    asksForArrayTypes(query) ||
    statementsOf(query).every((statement) => statement === '' || ROUTINE_WORDS.has(firstWords(statement)[0]!))
  );
}

/** What a statement does to the transaction, if anything. */
export function effectOf(statement: string): 'begin' | 'commit' | 'rollback' | 'rewind' | undefined {
  const [first, ...rest] = firstWords(statement);
  if (first === 'BEGIN' || first === 'START') return 'begin';
  if (rest.includes('PREPARED')) return undefined;
  if (first === 'COMMIT' || first === 'END') return 'commit';
  if (first === 'ROLLBACK' || first === 'ABORT') return rest.includes('TO') ? 'rewind' : 'rollback';
  return undefined;
}
