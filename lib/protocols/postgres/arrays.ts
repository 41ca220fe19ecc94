// Arrays in the text format.

export type Elements = (string | null | Elements)[];

const BOUNDS = /^\s*(?:\[[+-]?\d+(?::[+-]?\d+)?\]\s*)+=/;
const PIECE = /[ \t\n\r\v\f]*([{},]|"(?:[^"\\]|\\[^])*"|(?:[^{},"\\]|\\[^])+)/gy;
const MOST_DIMENSIONS = 6;

/** Whether it has an array's outer braces. */
export function looksLikeArray(text: string): boolean {
  const body = text.replace(BOUNDS, '').trim();
  return body.startsWith('{') && body.endsWith('}');
}

function elementIn(piece: string): string | null {
  const isQuoted = piece.startsWith('"');
  const bare = isQuoted ? piece.slice(1, -1) : piece.replace(/(?<![\\ \t\n\r\v\f])[ \t\n\r\v\f]+$/, '');
  if (!isQuoted && bare.toUpperCase() === 'NULL') return null;
  return bare.replace(/\\([^])/g, '$1');
}

/** Undefined if it is not an array. */
export function parseArray(text: string): Elements | undefined {
  const body = text.replace(BOUNDS, '').trim();
  const matches = [...body.matchAll(PIECE)];
  if (matches.reduce((length, [whole]) => length + whole.length, 0) !== body.length) return undefined;
  const pieces = matches.map(([, piece = '']) => piece).filter((piece) => !/^[ \t\n\r\v\f]+$/.test(piece));
  let at = 0;

  const readList = (depth: number): Elements | undefined => {
    if (pieces[at++] !== '{' || depth > MOST_DIMENSIONS) return undefined;
    const list: Elements = [];
    while (pieces[at] !== '}') {
      if (list.length > 0 && pieces[at++] !== ',') return undefined;
      const piece = pieces[at];
      if (piece === undefined || piece === ',' || piece === '}') return undefined;
      const item = piece === '{' ? readList(depth + 1) : elementIn(piece);
      if (item === undefined) return undefined;
      if (piece !== '{') at++;
      list.push(item);
    }
    at++;
    return list;
  };

  const elements = readList(1);
  return at === pieces.length ? elements : undefined;
}

export function leavesOf(elements: Elements): (string | null)[] {
  return elements.flatMap((item) => (Array.isArray(item) ? leavesOf(item) : [item]));
}

/** The length of each dimension, or undefined if the lists of one differ in length. */
export function dimensionsOf(elements: Elements): number[] | undefined {
  const inner = elements.map((item) => (Array.isArray(item) ? dimensionsOf(item) : []));
  const [first = []] = inner;
  return inner.every((one) => one?.join() === first.join()) ? [elements.length, ...first] : undefined;
}

/** As the server writes it, with quotes only where they are needed. */
export function formatArray(elements: Elements): string {
  const items = elements.map((item) => {
    if (item === null) return 'NULL';
    if (Array.isArray(item)) return formatArray(item);
    return /^$|^null$|[{},"\\ \t\n\r\v\f]/i.test(item) ? `"${item.replace(/["\\]/g, '\\$&')}"` : item;
  });
  return `{${items.join()}}`;
}
