// Fields that were added to a message after users had stored transcripts of it. They are not enumerable, so patterns and
// code see them, and snapshots and `toEqual` do not.

// Registered, so that a second copy of this module knows the first one's messages.
const EXTRAS = Symbol.for('jest-environment-tcp.extras');

/** Gives `message` the fields of `extras`. A getter stays one, so a field that nobody reads costs nothing. */
export function withExtras<Message extends object, Extras extends object>(
  message: Message,
  extras: Extras,
  copy: (value: unknown) => unknown = (value) => value,
): Message & Extras {
  for (const key of Object.keys(extras)) {
    const get = (): unknown => copy(extras[key as keyof Extras]);
    Object.defineProperty(message, key, { get, configurable: true });
  }
  return Object.defineProperty(message, EXTRAS, { value: extras, configurable: true }) as Message & Extras;
}

export function extrasOf(message: object): object | undefined {
  return (message as { [EXTRAS]?: object })[EXTRAS];
}

export function isExtrasKey(key: symbol): boolean {
  return key === EXTRAS;
}

/** The form that a message had before its protocol was corrected, if that differs. Stored transcripts hold that one. */
export function storedFormOf(message: unknown): unknown {
  if (typeof message !== 'object' || message === null) return undefined;
  return (extrasOf(message) as { storedAs?: unknown } | undefined)?.storedAs;
}
