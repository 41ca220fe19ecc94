/** The constructors for whatever a test receives: an Error or array made outside Jest's sandbox fails `instanceof`. */
export type Realm = Pick<
  typeof globalThis,
  'Array' | 'Error' | 'JSON' | 'Map' | 'Object' | 'Promise' | 'RegExp' | 'Set'
>;

function constructorsOf({ Array, Error, JSON, Map, Object, Promise, RegExp, Set }: Realm): Realm {
  return { Array, Error, JSON, Map, Object, Promise, RegExp, Set };
}

// One value serves, because a Jest worker runs one file at a time.
export const realm: Realm = constructorsOf(globalThis);

export function useRealm(global: Realm): void {
  Object.assign(realm, constructorsOf(global));
}

export function realmObject<T extends object>(fields: T): T {
  return Object.assign(new realm.Object(), fields);
}

export function realmArray<T>(items: Iterable<T>): T[] {
  return realm.Array.from(items);
}

/** What a finished test's code gets, so that it stops where it is. */
export function never<T>(): Promise<T> {
  return new realm.Promise<T>(() => undefined);
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | null | undefined)?.then === 'function';
}
