// What can be told of a RegExp from its source, without running it.

const TOKEN = /\\x[\da-fA-F]{2}|\\u[\da-fA-F]{4}|\\.|\[(?:\\.|[^\]\\])*\]|\{\d+(?:,\d*)?\}|./gs;
const MAY_BE_ABSENT = /^(?:[?*]|\{0[,}])/;

/** The tokens outside all groups that every match goes through. A group stands as ")". */
function requiredTokens({ source, flags }: RegExp): (string | undefined)[] {
  const tokens: (string | undefined)[] = [];
  // Under this flag, classes nest.
  if (flags.includes('v')) return [];
  let depth = 0;
  for (const [token] of source.matchAll(TOKEN)) {
    if (token === '(') depth++;
    else if (token === ')') depth--;
    if (depth > 0) continue;
    if (token === '|') return [];
    if (MAY_BE_ABSENT.test(token)) tokens[tokens.length - 1] = undefined;
    else tokens.push(token);
  }
  return tokens;
}

/** The ASCII text with which each matching line must start. It is empty where that is not known. */
export function requiredStart(regexp: RegExp): string {
  const [first, ...tokens] = requiredTokens(regexp);
  if (first !== '^' || regexp.ignoreCase || regexp.multiline) return '';
  let start = '';
  for (const token of tokens) {
    if (token === undefined || !/^(?:[\w !"#%&',/:;<=>@`~-]|\\[!-/:-@[-^`{-~])$/.test(token)) break;
    start += token.at(-1);
  }
  return start;
}

/** Whether each match holds a line feed, or ends the text with a carriage return. */
export function needsLineEnding(regexp: RegExp): boolean {
  const tokens = requiredTokens(regexp);
  return tokens.some((token) => /^\\(?:n|x0[aA]|u000[aA])$/.test(token ?? '')) || tokens.slice(-2).join('') === '\\r$';
}
