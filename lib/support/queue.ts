/** First in, first out, in constant time: `Array.shift` turns linear on long arrays. */
export class Queue<T> {
  size = 0;
  #items: (T | undefined)[] = [];
  #head = 0;

  peek(index = 0): T | undefined {
    return index >= 0 && index < this.size ? this.#items[this.#head + index] : undefined;
  }

  push(item: T): void {
    this.#items[this.#head + this.size++] = item;
  }

  shift(): T | undefined {
    if (this.size === 0) return undefined;
    const item = this.#items[this.#head];
    this.#items[this.#head++] = undefined;
    if (--this.size === 0) this.#head = 0;
    return item;
  }

  toArray(): T[] {
    return this.#items.slice(this.#head, this.#head + this.size) as T[];
  }

  /** Empties the queue, and gives what was in it. */
  clear(): T[] {
    const rest = this.toArray();
    this.#items = [];
    this.#head = this.size = 0;
    return rest;
  }
}
