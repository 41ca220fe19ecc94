import type { LocalConnection } from '../connection/connection';
import type { Settings } from '../connection/settings';
import type { StubRule } from '../connection/declarations';
import type { Origin, Scope } from '../scope/scope';
import type { Address } from '../transport/address';

/** What becomes of a connection that no `expectConnect()` is waiting for. */
export type Reception =
  | { kind: 'handler'; handle: (connection: LocalConnection) => unknown; origin: Origin }
  | { kind: 'forward'; upstream: Address; origin: Origin; recording?: boolean };

export interface Layer {
  scope: Scope;
  settings?: Partial<Settings>;
  stubs: StubRule[];
  reception?: Reception;
}

/** What each open scope has declared on a server. An inner scope's declarations win, and end with it. */
export class Layers {
  settings: Settings;
  reception?: Reception;
  #layers: Layer[] = [];
  #shelved: readonly Layer[] = [];
  #stubs?: StubRule[];
  #lent?: { run: Scope; times: [StubRule, number][] };

  constructor(private readonly base: Settings) {
    this.settings = base;
  }

  /** The last declared comes first. */
  get stubs(): readonly StubRule[] {
    this.#stubs ??= this.#all.flatMap((layer) => layer.stubs).reverse();
    return this.#stubs;
  }

  /** The scope that set `connections`, if one did. */
  get connectionsSetBy(): Scope | undefined {
    return this.#all.findLast((layer) => layer.settings?.connections)?.scope;
  }

  get #all(): readonly Layer[] {
    return this.#shelved.length > 0 ? [...this.#shelved, ...this.#layers] : this.#layers;
  }

  /** Takes out all that has been declared so far, for `useShelved`. */
  shelve(): Layer[] {
    const layers = this.#layers.splice(0);
    this.#merge();
    return layers;
  }

  /** Puts these, and no others, outside the open scopes. */
  useShelved(layers: readonly Layer[]): void {
    this.#shelved = layers;
    this.#merge();
  }

  configure(scope: Scope, settings: Partial<Settings>): void {
    const layer = this.#layerOf(scope);
    layer.settings = { ...layer.settings, ...settings };
    this.#merge();
  }

  addStub(scope: Scope, stub: StubRule): void {
    this.#layerOf(scope).stubs.push(stub);
    this.#stubs = undefined;
  }

  receiveWith(scope: Scope, reception: Reception): void {
    this.#layerOf(scope).reception = reception;
    this.reception = reception;
  }

  /** What a sweep's run uses up of the outer stubs' `times` comes back when it ends. */
  lendTo(run: Scope): void {
    this.#lent ??= { run, times: this.stubs.map((stub) => [stub, stub.timesLeft]) };
  }

  drop(scope: Scope): void {
    if (this.#lent?.run === scope) {
      for (const [stub, times] of this.#lent.times) stub.timesLeft = times;
      this.#lent = undefined;
    }
    if (this.#layers.at(-1)?.scope !== scope) return;
    this.#layers.pop();
    this.#merge();
  }

  #layerOf(scope: Scope): Layer {
    const last = this.#layers.at(-1);
    if (last?.scope === scope) return last;
    const layer = { scope, stubs: [] };
    this.#layers.push(layer);
    return layer;
  }

  #merge(): void {
    this.settings = this.#all.reduce(
      (merged, { settings }) => (settings ? { ...merged, ...settings } : merged),
      this.base,
    );
    this.reception = this.#all.findLast((layer) => layer.reception)?.reception;
    this.#stubs = undefined;
  }
}
