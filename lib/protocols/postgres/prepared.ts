// A connection's prepared statements and portals. A name is looked up when its message is read, which in a pipeline
// is before earlier messages have been answered. So whether the thing still exists is judged later, in its turn.
import type { Result } from './results';
import type { Sql } from './sql';
import type { PostgresResult } from './types';

export interface Named {
  readonly name: string;
  /** `declared` until its message has had its turn. It is `refused` if that message failed or was skipped. */
  state: 'declared' | 'live' | 'refused' | 'gone';
  /** What had the name before, and keeps it if this one is refused. */
  earlier?: this;
  /** Why it will be refused in its turn. Its query is still a message, so that reports show it. */
  mistake?: Error;
}

export interface Statement extends Named {
  readonly query: string;
  readonly sql: Sql;
  /** 0 where the client has left a type to the server. */
  types: number[];
  /** The description of its rows that the client has been given; `owed` while it waits for one. */
  described?: Buffer | 'owed';
  describedFields?: Result['fields'];
  /** What an upstream has said of it. */
  heard?: Pick<PostgresResult, 'fields' | 'parameterTypes'>;
}

export interface Portal extends Named {
  readonly statement: Statement;
  readonly values: (string | null)[];
  /** The values as transcripts have them, where that is different. */
  readonly storedValues?: (string | null)[];
  readonly formats: number[];
  /** How many savepoints had ever been set when it was made. */
  epoch?: number;
  /** Whether it has been a message to the test. */
  announced?: boolean;
  described?: boolean;
  completed?: boolean;
  /** Set where the test has an error ready, which then stands in for the routine's. */
  getsTestsError?: boolean;
  result?: Result;
  rowsSent: number;
  /** The reply that an upstream's rows are being added to. */
  heard?: { rows: object[] } & PostgresResult;
}

export class Names<Item extends Named> {
  readonly #declared = new Map<string, Item>();
  readonly #live = new Map<string, Item>();

  declare(item: Item): void {
    item.earlier = this.find(item.name);
    // On a forwarding server nothing is settled here, and the chain must not grow.
    if (item.earlier?.earlier) item.earlier.earlier.earlier = undefined;
    this.#declared.set(item.name, item);
  }

  /** What the name will stand for, if the messages that have been read succeed. */
  find(name: string): Item | undefined {
    let item = this.#declared.get(name);
    while (item?.state === 'refused') item = item.earlier;
    item ??= this.#live.get(name);
    return item?.state === 'gone' ? undefined : item;
  }

  has(name: string): boolean {
    return this.#live.has(name);
  }

  establish(item: Item): void {
    this.drop(item.name);
    item.state = 'live';
    item.earlier = undefined;
    this.#live.set(item.name, item);
  }

  drop(name: string): void {
    const item = this.#live.get(name);
    if (!item) return;
    item.state = 'gone';
    this.#live.delete(name);
    if (this.#declared.get(name) === item) this.#declared.delete(name);
  }

  dropAll(isMeant: (item: Item) => boolean = () => true): void {
    for (const item of this.#live.values()) if (isMeant(item)) this.drop(item.name);
  }

  /** For a Close whose turn will not be seen. */
  forget(name: string): void {
    this.drop(name);
    this.#declared.delete(name);
  }
}
