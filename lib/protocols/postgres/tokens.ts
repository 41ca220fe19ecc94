// Cuts SQL into tokens as PostgreSQL's scanner does, so that nothing in a literal or a comment is taken for SQL.

export interface Token {
  /** `name` is a quoted identifier, and `unfinished` a literal or a comment that does not end. */
  readonly kind: 'word' | 'name' | 'string' | 'number' | 'parameter' | 'sign' | 'unfinished';
  readonly text: string;
}

const TOKEN = new RegExp(
  [
    String.raw`([ \t\n\r\f\v]+|--[^\n\r]*)`,
    String.raw`(/\*|(?:[ebxn]|u&)?'|(?:u&)?"|\$(?:[a-z_\x80-\uffff][\w\x80-\uffff]*)?\$)`,
    String.raw`([a-z_\x80-\uffff][\w$\x80-\uffff]*)`,
    String.raw`(\$\d+)`,
    String.raw`((?:0[xob][\da-f_]+|\d[\d_]*\.?\d*|\.\d+)(?:e[+-]?\d+)?)`,
    '[^]',
  ].join('|'),
  'iy',
);
// Two literals with a line break between them are one.
const CONTINUATION = /[ \t\f]*(?:--[^\n\r]*)?[\n\r](?:\s|--[^\n\r]*[\n\r])*'/y;

function endOfComment(sql: string, from: number): number | undefined {
  const marks = /\/\*|\*\//g;
  marks.lastIndex = from;
  for (let depth = 1; depth > 0;) {
    const mark = marks.exec(sql);
    if (!mark) return undefined;
    depth += mark[0] === '/*' ? 1 : -1;
  }
  return marks.lastIndex;
}

function endOfQuoted(sql: string, from: number, quote: string, hasEscapes: boolean): number | undefined {
  for (let at = from; at < sql.length; at++) {
    const isPair = sql[at] === quote ? sql[at + 1] === quote : hasEscapes && sql[at] === '\\';
    if (isPair) {
      at++;
    } else if (sql[at] === quote) {
      CONTINUATION.lastIndex = at + 1;
      if (quote === '"' || !CONTINUATION.test(sql)) return at + 1;
      at = CONTINUATION.lastIndex - 1;
    }
  }
  return undefined;
}

/** Where the comment, literal or name ends that `opening` has begun. */
function endOf(sql: string, from: number, opening: string): number | undefined {
  if (opening === '/*') return endOfComment(sql, from);
  if (!opening.startsWith('$')) return endOfQuoted(sql, from, opening.slice(-1), /^e/i.test(opening));
  const closing = sql.indexOf(opening, from);
  return closing === -1 ? undefined : closing + opening.length;
}

/** Without spaces and comments. */
export function* tokensOf(sql: string): Generator<Token> {
  for (let at = 0; at < sql.length;) {
    TOKEN.lastIndex = at;
    const [text = '', space, opening, word, parameter, number] = TOKEN.exec(sql) ?? [];
    const start = at;
    at += text.length;
    if (space) continue;
    if (word) yield { kind: 'word', text };
    else if (parameter) yield { kind: 'parameter', text };
    else if (number) yield { kind: 'number', text };
    else if (!opening) yield { kind: 'sign', text };
    else {
      const end = endOf(sql, at, opening);
      at = end ?? sql.length;
      if (end === undefined) yield { kind: 'unfinished', text: sql.slice(start) };
      else if (opening !== '/*') yield { kind: opening.endsWith('"') ? 'name' : 'string', text: sql.slice(start, at) };
    }
  }
}

/** The identifier that a word or a quoted name stands for. */
export function identifierOf({ kind, text }: Token): string {
  const whole =
    kind === 'name'
      ? text.slice(text.indexOf('"') + 1, -1).replaceAll('""', '"')
      : text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
  return whole.slice(0, 63);
}
