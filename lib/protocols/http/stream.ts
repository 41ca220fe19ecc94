// A body that is an async iterable.
import type { Output } from '../kit';

interface Pieces extends AsyncIterableIterator<Output> {
  return(): Promise<IteratorResult<Output>>;
}

/** What Node's streams and the web's have beside their iterator. */
type Source = AsyncIterable<unknown> & { destroy?(): void; getReader?: unknown };

const DONE = { done: true, value: undefined } as const;
const used = new WeakSet<object>();

export function isStream(body: unknown): body is AsyncIterable<unknown> {
  return typeof (body as Partial<Source> | null | undefined)?.[Symbol.asyncIterator] === 'function';
}

/** A generator or a stream that has been read would pass for an empty body. */
function open(source: Source): AsyncIterator<unknown> {
  if (used.has(source)) {
    throw new Error(
      'this body has been streamed before, and can be read only once. Make a new one in a reply function: reply(() => ({ body: events() }))',
    );
  }
  const items = source[Symbol.asyncIterator]();
  const isReadOnce = Object.is(items, source) || source.destroy !== undefined || source.getReader !== undefined;
  if (isReadOnce) used.add(source);
  return items;
}

/** The output for each item, and then `last`. It is no generator, whose `return` would wait for the next item. */
export function piecesOf(source: Source, write: (item: unknown) => Output, last: Output): Pieces {
  const items = open(source);
  let ended = false;
  const pieces: Pieces = {
    [Symbol.asyncIterator]: () => pieces,
    async next() {
      if (ended) return DONE;
      const item = await items.next();
      ended = item.done === true;
      return { value: ended ? last : write(item.value) };
    },
    async return() {
      source.destroy?.();
      await items.return?.();
      return DONE;
    },
  };
  return pieces;
}
