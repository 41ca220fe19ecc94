import { errorAt } from './call-site';
import { show } from './text';

/** The error for a call that we cannot accept, pointing at the caller's line. */
export function usageError(message: string): Error {
  return errorAt(message, new Error());
}

export function wrongValue(name: string, wanted: string, value: unknown): Error {
  return usageError(`${name} must be ${wanted}, but got ${show(value)}`);
}

/** Throws unless `value` is good. `name` says where the value stood. */
export type Check = (value: unknown, name: string) => void;

export function satisfying(wanted: string, isGood: (value: unknown) => boolean): Check {
  return (value, name) => {
    if (!isGood(value)) throw wrongValue(name, wanted, value);
  };
}

export function integer(min: number, max = Number.MAX_SAFE_INTEGER): Check {
  const range = max === Number.MAX_SAFE_INTEGER ? `of ${min} or more` : `from ${min} to ${max}`;
  return satisfying(
    `a whole number ${range}`,
    (value) => typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max,
  );
}

export function oneOf(...choices: unknown[]): Check {
  return satisfying(`one of ${choices.map(show).join(', ')}`, (value) => choices.includes(value));
}

export function listOf(checkItem: Check): Check {
  return (value, name) => {
    if (!Array.isArray(value)) throw wrongValue(name, 'an array', value);
    for (const [index, item] of value.entries()) checkItem(item, `${name}[${index}]`);
  };
}

export function isPlainObject(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === '[object Object]';
}

/** An object of options. Each may be left out, unless it is named in `required`. */
export function options(checks: Record<string, Check>, required: string[] = []): Check {
  return (value, name) => {
    if (value === undefined && required.length === 0) return;
    if (!isPlainObject(value)) throw wrongValue(name, 'an object', value);
    for (const key of [...Object.keys(value), ...required]) {
      if (!Object.hasOwn(checks, key)) {
        throw usageError(
          `${name} has an unknown option ${show(key)}. The options are: ${Object.keys(checks).join(', ')}`,
        );
      }
      if (value[key] !== undefined || required.includes(key)) checks[key]?.(value[key], `${name}.${key}`);
    }
  };
}

const LONGEST_TIMER = 2 ** 31 - 1;

export const milliseconds = satisfying(
  `a number of milliseconds from 0 to ${LONGEST_TIMER}`,
  (value) => typeof value === 'number' && value >= 0 && value <= LONGEST_TIMER,
);
export const boolean = satisfying('true or false', (value) => typeof value === 'boolean');
export const string = satisfying('a string', (value) => typeof value === 'string');
export const nonEmptyString = satisfying('a string that is not empty', (value) => typeof value === 'string' && !!value);
export const callable = satisfying('a function', (value) => typeof value === 'function');
export const portNumber = integer(1, 65535);

export function withoutUndefined<T extends object>(given: T): Partial<T> {
  return Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined)) as Partial<T>;
}
