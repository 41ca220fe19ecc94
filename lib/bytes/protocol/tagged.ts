// Plain data under a key that no user's value has, so that it survives copies and crosses threads.
const TAG = '\0tag';

/** A value that JavaScript has no type for, such as a Redis status. It is printed as `tag(value)`. */
export interface Tagged<Tag extends string = string, Value = unknown> {
  readonly [TAG]: Tag;
  readonly value: Value;
}

export function tagged<Tag extends string, Value>(tag: Tag, value: Value): Tagged<Tag, Value> {
  return { [TAG]: tag, value };
}

/** The tag of a tagged value; undefined for any other. */
export function tagOf(value: unknown): string | undefined {
  return typeof value === 'object' && value !== null ? (value as Partial<Tagged>)[TAG] : undefined;
}

/** One reply of several messages. */
export type Many<Reply> = Tagged<'protocol.many', readonly Reply[]>;

/** The reply that lets the routine answer. */
export const ROUTINE: Tagged<'routine', undefined> = Object.freeze(tagged('routine', undefined));

/** The name of a reply that only a protocol can send; undefined for any other. */
export function protocolOnlyName(reply: unknown): string | undefined {
  const tag = tagOf(reply);
  if (tag === 'routine') return 'protocol.routine';
  return tag === 'protocol.many' ? tag : undefined;
}

/** Stands for a password in what is printed, and matches anything in what is stored. */
export const HIDDEN = Object.freeze(tagged('hidden', undefined));

/** A text in parts: strings, `null` for any text, and the numbers of secrets. */
export type TextParts = (string | null | number)[];
