// For `mocha --require jest-environment-tcp/mocha`.
import { install } from '../shared/current';
import { OnDemand } from '../shared/on-demand';
import { MochaAdapter } from './adapter';
import { SpecFiles } from './spec-files';
import type { Context, Runnable } from './types';

const demand = new OnDemand();
const files = new SpecFiles(demand);
let adapter: MochaAdapter;
let watching: Promise<void> | undefined;

install(demand);

const hooks = {
  beforeAll(this: Context): void {
    const isOurs = ({ fn }: Runnable): boolean => Object.values<unknown>(hooks).includes(fn);
    adapter = new MochaAdapter(demand.running(), files, this.test.parent, isOurs);
    demand.started = true;
  },
  beforeEach(this: Context): Promise<void> {
    // The set-up's steps have timeouts of their own.
    this.timeout(0);
    return adapter.openTest(this.currentTest);
  },
};

/** Mocha's root hooks. */
export async function mochaHooks(): Promise<Record<'beforeAll' | 'beforeEach', () => unknown>> {
  await (watching ??= files.watchLoading());
  return hooks;
}
