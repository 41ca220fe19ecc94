// A query as tokens, for the modules that look at its structure.
import { identifierOf, type Token, tokensOf } from './tokens';

export interface QueryToken {
  kind: Token['kind'];
  /** A word is in lower case, a quoted name is without its quotes, and `::` is one sign. */
  text: string;
  /** How many brackets are open around it. A bracket is outside itself. */
  depth: number;
}

const MOST_REMEMBERED = 500;
const LONGEST_REMEMBERED = 10_000;

/** The tokens of each statement that has any. */
export function tokensOfStatements(query: string): QueryToken[][] {
  let tokens: QueryToken[] = [];
  const statements = [tokens];
  let depth = 0;
  for (const token of tokensOf(query)) {
    const { kind, text } = token;
    const previous = tokens.at(-1);
    if (text === ')' || text === ']') depth--;
    if (text === ';' && depth === 0) {
      tokens = [];
      statements.push(tokens);
    } else if (text === ':' && previous && is(previous, ':')) {
      previous.text = '::';
    } else {
      tokens.push({ kind, text: kind === 'word' || kind === 'name' ? identifierOf(token) : text, depth });
    }
    if (text === '(' || text === '[') depth++;
  }
  return statements.filter((statement) => statement.length > 0);
}

/** Whether it is this keyword or sign, and not a name or a string that reads the same. */
export function is(token: QueryToken | undefined, text: string): boolean {
  return token?.text === text && (token.kind === 'word' || token.kind === 'sign');
}

export function isName(token: QueryToken | undefined): token is QueryToken {
  return token?.kind === 'word' || token?.kind === 'name';
}

/** Applications send the same few queries again and again, so each is analysed once. */
export function remembering<Analysis extends object>(
  analyse: (query: string) => Analysis,
): (query: string) => Analysis {
  const known = new Map<string, Analysis>();
  return (query) => {
    if (query.length > LONGEST_REMEMBERED) return analyse(query);
    const remembered = known.get(query);
    if (remembered) return remembered;
    if (known.size === MOST_REMEMBERED) known.clear();
    const analysis = analyse(query);
    known.set(query, analysis);
    return analysis;
  };
}
