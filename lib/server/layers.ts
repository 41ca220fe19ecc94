import type { LocalConnection } from '../connection/local-connection';
import type { Settings } from '../connection/settings';
import { enrol, type Stub } from '../connection/steps';
import type { Origin, Scope } from '../scope/scope';
import type { Address } from '../transport/address';

/** What becomes of a connection that no `expectConnect()` is waiting for. */
export type Reception =
  | { kind: 'handler'; handle: (connection: LocalConnection) => unknown; origin: Origin }
  | { kind: 'forward'; upstream: Address; origin: Origin; recording?: boolean };

export interface Layer {
  scope: Scope;
  settings?: Partial<Settings>;
  stubs: Stub[];
  reception?: Reception;
}

/** What each open scope has declared on a server. An inner scope's declarations win, and end with it. */
export class Layers {
  settings: Settings;
  reception?: Reception;
  #layers: Layer[] = [];
  #shelved: readonly Layer[] = [];
  #stubs?: Stub[];
  #lent?: { run: Scope; times: [Stub, number][] };

  constructor(private readonly base: Settings) {
    this.settings = base;
  }

  /** The last declared comes first. */
  get stubs(): readonly Stub[] {
    return (this.#stubs ??= this.#all.flatMap((layer) => layer.stubs).reverse());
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
    Object.assign((this.#layerOf(scope).settings ??= {}), settings);
    this.#merge();
  }

  addStub(scope: Scope, stub: Stub): void {
    this.#layerOf(scope).stubs.push(enrol(stub));
    this.#stubs = undefined;
  }

  receiveWith(scope: Scope, reception: Reception): void {
    this.reception = this.#layerOf(scope).reception = reception;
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
    if (this.#layers.at(-1)?.scope !== scope) this.#layers.push({ scope, stubs: [] });
    return this.#layers.at(-1)!;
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
