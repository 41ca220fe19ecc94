const MOST_TEXTS = 256;
const LONGEST_TEXT = 256;

/** `make`, but its results for short texts are used again. Suites declare the same few lines over and over. */
export function remembering<Rest extends unknown[], Result>(
  make: (text: string, ...rest: Rest) => Result,
): (text: string, ...rest: Rest) => Result {
  const known = new Map<string, Result>();
  return (text, ...rest) => {
    let result = known.get(text);
    if (result !== undefined) return result;
    result = make(text, ...rest);
    if (known.size === MOST_TEXTS) known.clear();
    if (text.length <= LONGEST_TEXT) known.set(text, result);
    return result;
  };
}
