import { types } from 'node:util';
import { isHexPattern, makeHexPattern, toBytePattern } from '../bytes/byte-pattern';
import { framing } from '../bytes/framing';
import { builtInOf } from '../bytes/framing/framing';
import { DEFAULT_FRAMING } from '../bytes/framing/length-prefixed';
import { isAsymmetricMatcher } from '../bytes/pattern';
import { Gate } from '../connection/script/gate';
import { builtInProtocol, isProtocol } from '../protocols';
import { Scope } from '../scope/scope';
import { extrasOf, withExtras } from '../support/extras';
import { messageOf } from '../support/text';
import { usageError } from '../support/usage';
import { certificates } from '../transport/tls/load';
import type { Identity } from '../transport/tls/x509';

// No user's value has this key.
const TAG = '\0tcp';

type Kept = 'scope' | 'site' | 'gate';
type Rebuilt = 'framing' | 'protocol' | 'error' | 'map' | 'set' | 'hexPattern' | 'extras';

/** How scopes, call sites and gates cross: each stays on the test's thread, and the worker knows it by a number. */
export interface References {
  toNumber(reference: object): number;
  fromNumber(number: number, kind: Kept): unknown;
}

export function refuseOnWorker(what: string): never {
  throw usageError(
    `A server with worker: true cannot take ${what}: it runs on another thread. ` +
      'Use values, RegExps and the built-in framings and protocols.',
  );
}

function mapValues(object: object, map: (value: unknown, key: string) => unknown): Record<string, unknown> {
  return Object.fromEntries(Object.entries(object).map(([key, value]) => [key, map(value, key)]));
}

/** A field that has been added to a message. Its getter may throw, and must then do so on the other thread. */
interface Outcome {
  key: string;
  value?: unknown;
  error?: string;
}

function outcomesOf(extras: object): Outcome[] {
  return Object.keys(extras).map((key) => {
    try {
      return { key, value: (extras as Record<string, unknown>)[key] };
    } catch (error) {
      return { key, error: messageOf(error) };
    }
  });
}

function extrasFrom(outcomes: Outcome[]): object {
  const extras = {};
  for (const { key, value, error } of outcomes) {
    const get = (): unknown => {
      if (error !== undefined) throw new Error(error);
      return value;
    };
    Object.defineProperty(extras, key, { get, enumerable: true });
  }
  return extras;
}

/** Makes steps, stubs, settings and log events fit to cross threads, or says what cannot. */
export function encode(value: unknown, references: References): unknown {
  if (typeof value === 'function' || typeof value === 'symbol') refuseOnWorker(`a ${typeof value}`);
  if (typeof value !== 'object' || value === null) return value;
  const kept = (kind: Kept, reference: object): unknown => ({ [TAG]: kind, data: references.toNumber(reference) });
  const rebuilt = (kind: Rebuilt, data: unknown): unknown => ({ [TAG]: kind, data: encode(data, references) });
  // A copy of just these bytes: cloning a Buffer would send the whole pool behind it.
  if (types.isUint8Array(value)) return new Uint8Array(value);
  if (types.isRegExp(value) || types.isDate(value)) return value;
  if (Array.isArray(value)) return value.map((item) => encode(item, references));
  if (value instanceof Scope || value instanceof Gate) return kept(value instanceof Scope ? 'scope' : 'gate', value);
  if (types.isMap(value) || types.isSet(value)) return rebuilt(types.isMap(value) ? 'map' : 'set', [...value]);
  if (types.isNativeError(value)) return rebuilt('error', [value.message, { ...value }]);
  if (isHexPattern(value)) return rebuilt('hexPattern', toBytePattern(value, ''));
  if (isAsymmetricMatcher(value)) refuseOnWorker('an asymmetric matcher');
  if (typeof (value as { toJSON?: unknown }).toJSON === 'function') refuseOnWorker('an object with a toJSON function');
  if (isProtocol(value)) {
    const [name, options] = value.recipe ?? refuseOnWorker('a protocol of your own, which is functions');
    const startsTls = (options as { startTls?: unknown }).startTls;
    return rebuilt('protocol', [name, options, startsTls && certificates().shareAuthority()]);
  }
  if (types.isKeyObject(value)) return value;
  const recipe = builtInOf(value)?.recipe;
  if (recipe) return rebuilt('framing', recipe);
  if (typeof (value as { decode?: unknown }).decode === 'function')
    refuseOnWorker('a framing of your own, which is functions');
  const extras = extrasOf(value);
  if (extras) return rebuilt('extras', [{ ...value }, outcomesOf(extras)]);
  const isOrigin = (value as { scope?: unknown }).scope instanceof Scope;
  return mapValues(value, (field, key) =>
    isOrigin && key === 'site' && field ? kept('site', field) : encode(field, references),
  );
}

const REBUILD: Record<Rebuilt, (data: never) => unknown> = {
  framing: ([name, ...args]: [keyof typeof framing | 'default', ...unknown[]]) =>
    name === 'default' ? DEFAULT_FRAMING : (framing[name] as (...given: unknown[]) => unknown)(...args),
  protocol([name, options, authority]: [never, unknown, Identity?]) {
    if (authority) certificates().shareAuthority(authority);
    return builtInProtocol(name, options);
  },
  error: ([message, fields]: [string, object]) => Object.assign(new Error(message), fields),
  map: (entries: [unknown, unknown][]) => new Map(entries),
  set: (items: unknown[]) => new Set(items),
  hexPattern: makeHexPattern,
  extras: ([message, outcomes]: [object, Outcome[]]) => withExtras(message, extrasFrom(outcomes)),
};

export function decode(value: unknown, references: References): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (types.isUint8Array(value)) return Buffer.from(value.buffer, value.byteOffset, value.length);
  if (Array.isArray(value)) return value.map((item) => decode(item, references));
  if (types.isRegExp(value) || types.isDate(value) || types.isKeyObject(value)) return value;
  const { [TAG]: kind, data } = value as { [TAG]?: Kept | Rebuilt; data: unknown };
  if (kind === undefined) return mapValues(value, (field) => decode(field, references));
  if (kind === 'scope' || kind === 'site' || kind === 'gate') return references.fromNumber(data as number, kind);
  return REBUILD[kind](decode(data, references) as never);
}
