import { types } from 'node:util';
import { extrasOf, isExtrasKey, withExtras } from './extras';
import { realm } from './realm';

/** Whether it is an object literal, of whichever realm. */
export function isLiteral(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** Sets a field that a client may have named `__proto__`. */
export function setField(object: Record<string, unknown>, key: string, value: unknown): void {
  if (key !== '__proto__') object[key] = value;
  else Object.defineProperty(object, key, { value, enumerable: true, writable: true, configurable: true });
}

/**
 * A deep copy in the test's realm, with `change` applied to each leaf. An instance of a user's class is a leaf: it may
 * have private fields, which nobody can copy.
 */
export function copyValue<T>(value: T, change?: (leaf: unknown) => unknown, seen?: Map<object, unknown>): T {
  if (typeof value !== 'object' || value === null) return (change ? change(value) : value) as T;
  if (types.isUint8Array(value)) {
    const bytes = Buffer.isBuffer(value) ? Buffer.from(value) : value.slice();
    return (change ? change(bytes) : bytes) as T;
  }
  const copies = seen ?? new Map<object, unknown>();
  if (copies.has(value)) return copies.get(value) as T;
  const copy = (inner: unknown): unknown => copyValue(inner, change, copies);
  const begin = <Copy>(empty: Copy): Copy => (copies.set(value, empty), empty);
  const kind = (value as object).constructor?.name;

  if (Array.isArray(value) && kind === 'Array') {
    const list = begin(new realm.Array<unknown>());
    for (const item of value) list.push(copy(item));
    return list as T;
  }
  if (isLiteral(value) && typeof value.asymmetricMatch !== 'function') {
    const bare = Object.getPrototypeOf(value) === null;
    const object = begin((bare ? Object.create(null) : new realm.Object()) as Record<string | symbol, unknown>);
    for (const key of Object.keys(value)) setField(object, key, copy(value[key]));
    for (const key of Object.getOwnPropertySymbols(value)) {
      if (isExtrasKey(key)) withExtras(object, extrasOf(value) ?? {}, (extra) => copyValue(extra, change));
      else object[key] = (value as typeof object)[key];
    }
    return object as T;
  }
  if (types.isMap(value) && kind === 'Map') {
    const map = begin(new realm.Map());
    for (const [key, item] of value) map.set(copy(key), copy(item));
    return map as T;
  }
  if (types.isSet(value) && kind === 'Set') {
    const set = begin(new realm.Set());
    for (const item of value) set.add(copy(item));
    return set as T;
  }
  if (types.isNativeError(value) && kind === 'Error') {
    return Object.assign(begin(new realm.Error(copy(value.message) as string)), copy({ ...value })) as T;
  }
  if (types.isDate(value)) return new (value.constructor as DateConstructor)(value.getTime()) as T;
  return (change ? change(value) : value) as T;
}
