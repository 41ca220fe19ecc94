// A query as tokens, for the modules that look at its structure.

export interface QueryToken {
  kind: 'word' | 'quoted' | 'string' | 'parameter' | 'other';
  /** A word is in lower case. A quoted name and a string are without their quotes. */
  text: string;
  /** How many brackets are open around it. A bracket is outside itself. */
  depth: number;
}

const LETTER = String.raw`A-Za-z_\u0080-\uffff`;
const TOKEN = new RegExp(
  [
    String.raw`(?<blank>\s+|--[^\n\r]*)`,
    String.raw`(?<comment>/\*)`,
    String.raw`[eE]'(?<escaped>[^'\\]*(?:(?:\\[^]|'')[^'\\]*)*)'?`,
    String.raw`'(?<plain>[^']*(?:''[^']*)*)'?`,
    String.raw`"(?<quoted>[^"]*(?:""[^"]*)*)"?`,
    String.raw`\$(?<parameter>\d+)`,
    String.raw`(?<tag>\$(?:[${LETTER}][${LETTER}\d]*)?\$)(?<dollared>[^]*?)(?:\k<tag>|$)`,
    String.raw`(?<word>[${LETTER}][${LETTER}\d$]*)`,
    String.raw`::|\d+|[^]`,
  ].join('|'),
  'y',
);
const MOST_REMEMBERED = 500;
const LONGEST_REMEMBERED = 10_000;

/** Comments of this kind nest. */
function endOfComment(query: string, from: number): number {
  const marks = /\/\*|\*\//g;
  marks.lastIndex = from;
  let open = 1;
  while (open > 0) {
    const mark = marks.exec(query);
    if (!mark) return query.length;
    open += mark[0] === '/*' ? 1 : -1;
  }
  return marks.lastIndex;
}

function classify(match: RegExpExecArray): [QueryToken['kind'], string] {
  const { word, quoted, parameter, plain, escaped, dollared } = match.groups ?? {};
  if (word !== undefined) return ['word', word.toLowerCase()];
  if (quoted !== undefined) return ['quoted', quoted.replaceAll('""', '"')];
  if (parameter !== undefined) return ['parameter', parameter];
  const string = (plain ?? escaped)?.replaceAll("''", "'") ?? dollared;
  return string === undefined ? ['other', match[0]] : ['string', string];
}

/** The tokens of each statement that has any. */
export function tokensOfStatements(query: string): QueryToken[][] {
  let tokens: QueryToken[] = [];
  const statements = [tokens];
  let depth = 0;
  TOKEN.lastIndex = 0;
  for (let match = TOKEN.exec(query); match; match = TOKEN.exec(query)) {
    if (match.groups?.comment) TOKEN.lastIndex = endOfComment(query, TOKEN.lastIndex);
    if (match.groups?.comment || match.groups?.blank) continue;
    const [raw] = match;
    if (raw === ';' && depth === 0) {
      tokens = [];
      statements.push(tokens);
      continue;
    }
    if (raw === ')' || raw === ']') depth--;
    const [kind, text] = classify(match);
    tokens.push({ kind, text, depth });
    if (raw === '(' || raw === '[') depth++;
  }
  return statements.filter((statement) => statement.length > 0);
}

/** Whether it is this keyword or sign, and not a name or a string that reads the same. */
export function is(token: QueryToken | undefined, text: string): boolean {
  return token?.text === text && (token.kind === 'word' || token.kind === 'other');
}

export function isName(token: QueryToken | undefined): token is QueryToken {
  return token?.kind === 'word' || token?.kind === 'quoted';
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
