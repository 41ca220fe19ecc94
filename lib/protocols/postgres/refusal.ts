// The errors that a client earns by its own mistakes.
import type { Sql } from './sql';

export function failure(code: string, text: string, severity = 'ERROR'): Error {
  return Object.assign(new Error(text), { code, severity });
}

const rules = new WeakMap<Error, string>();

/** `rule` is for reports. It is needed where the error's own words may hold a password. */
export function refusal(code: string, text: string, rule = text): Error {
  const error = failure(code, text);
  rules.set(error, `${rule} (${code})`);
  return error;
}

/** None for an error that the test has declared. */
export function ruleOf(error: Error): string | undefined {
  return rules.get(error);
}

export function syntaxError({ words, outline }: Sql): Error {
  const mistake = outline.includes(' $') ? 'takes no parameters' : 'is malformed';
  return refusal('42601', `syntax error: this ${words[0]} statement ${mistake}`);
}

export function badEncoding(what: string): Error {
  return refusal('22021', `invalid byte sequence for encoding "UTF8" in ${what}`);
}

export function missing(what: 'portal' | 'prepared statement', name: string): Error {
  if (what === 'portal') return refusal('34000', `portal "${name}" does not exist`);
  return refusal('26000', name ? `${what} "${name}" does not exist` : `unnamed ${what} does not exist`);
}
