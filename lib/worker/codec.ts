import { types } from 'node:util';
import { framing } from '../bytes/framing';
import { builtInOf } from '../bytes/framing/framing';
import { Scope } from '../scope/scope';
import { usageError } from '../support/usage';

// No user's value has this key.
const TAG = '\0tcp';

/** How scopes and call sites cross: each stays on the test's thread, and the worker knows it by a number. */
export interface References {
  toNumber(reference: object): number;
  fromNumber(number: number, kind: 'scope' | 'site'): unknown;
}

function refuse(what: string): never {
  throw usageError(
    `A server with worker: true cannot take ${what}: it runs on another thread. ` +
      'Use values, RegExps and the built-in framings.',
  );
}

function mapValues(object: object, map: (value: unknown, key: string) => unknown): Record<string, unknown> {
  return Object.fromEntries(Object.entries(object).map(([key, value]) => [key, map(value, key)]));
}

/** Makes steps, stubs, settings and log entries fit to cross threads, or says what cannot. */
export function encode(value: unknown, references: References): unknown {
  if (typeof value === 'function' || typeof value === 'symbol') refuse(`a ${typeof value}`);
  if (typeof value !== 'object' || value === null) return value;
  // A copy of just these bytes: cloning a Buffer would send the whole pool behind it.
  if (types.isUint8Array(value)) return new Uint8Array(value);
  if (types.isRegExp(value) || types.isDate(value) || types.isMap(value) || types.isSet(value)) return value;
  if (Array.isArray(value)) return value.map((item) => encode(item, references));
  if (value instanceof Scope) return { [TAG]: 'scope', number: references.toNumber(value) };
  if ('asymmetricMatch' in value) refuse('an asymmetric matcher');
  if ('toJSON' in value) refuse('an object with a toJSON function');
  const recipe = builtInOf(value)?.recipe;
  if (recipe) return { [TAG]: 'framing', recipe: encode(recipe, references) };
  if (typeof (value as { decode?: unknown }).decode === 'function') refuse('a framing of your own, which is functions');
  const isOrigin = (value as { scope?: unknown }).scope instanceof Scope;
  return mapValues(value, (field, key) =>
    isOrigin && key === 'site' && field
      ? { [TAG]: 'site', number: references.toNumber(field) }
      : encode(field, references),
  );
}

export function decode(value: unknown, references: References): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (types.isUint8Array(value)) return Buffer.from(value.buffer, value.byteOffset, value.length);
  if (Array.isArray(value)) return value.map((item) => decode(item, references));
  if (Object.getPrototypeOf(value) !== Object.prototype) return value;
  const {
    [TAG]: tag,
    number,
    recipe,
  } = value as { [TAG]?: 'scope' | 'site' | 'framing'; number: number; recipe: unknown };
  if (tag === undefined) return mapValues(value, (field) => decode(field, references));
  if (tag !== 'framing') return references.fromNumber(number, tag);
  const [name, ...args] = decode(recipe, references) as [keyof typeof framing, ...unknown[]];
  return (framing[name] as (...given: unknown[]) => unknown)(...args);
}
