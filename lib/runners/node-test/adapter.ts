// Wraps what `node:test` declares. It runs the hooks around a test itself, since only then is their test known.
import { AsyncLocalStorage } from 'node:async_hooks';
import * as native from 'node:test';
import { captureCallSite } from '../../support/call-site';
import { isThenable } from '../../support/realm';
import { callable } from '../../support/usage';
import { install } from '../shared/current';
import { combine } from '../shared/errors';
import type { TestInfo } from '../shared/hosted-file';
import { Block, postmortemOf } from '../shared/lifecycle';
import { namesakeCounter, OnDemand } from '../shared/on-demand';
import { callFromCaller } from './declared-at';
import { type Body, Group, type Hook, runBody, runHook } from './group';

type Declare = (...args: unknown[]) => unknown;
type Context = native.TestContext & { filePath?: string };

const demand = new OnDemand();
const root = new Group('', undefined, false);
const declaring = new AsyncLocalStorage<Group>();
const countNamesakes = namesakeCounter();
let closesAtEnd = false;

install(demand);

function currentGroup(): Group {
  if (!closesAtEnd) declaring.exit(() => native.after((context) => closeGroup(root, context)));
  closesAtEnd = true;
  return declaring.getStore() ?? root;
}

function blockOf(group: Group): Block {
  const { parent } = group;
  if (!parent) return demand.running().lifecycle.root;
  return (group.block ??= blockOf(parent).open(group.name, parent.concurrent));
}

async function closeGroup(group: Group, context: object): Promise<void> {
  const errors: unknown[] = [];
  const hosted = demand.running();
  const block = blockOf(group);
  for (const hook of group.hooks.after) {
    await runHook(hook, context, block.enterHook(hook.site)).catch((error: unknown) => errors.push(error));
  }
  errors.push(...(await hosted.lifecycle.closeBlock(block, group.failed || errors.length > 0)));
  if (group === root) await hosted.close();
  if (errors.length > 0) throw combine(errors);
}

async function runTest(parent: Group, own: Group, fn: Body, info: TestInfo, t: Context): Promise<void> {
  const hosted = demand.running();
  const { lifecycle } = hosted;
  demand.started = true;
  const scope = await hosted.openTest(blockOf(parent), info);
  // A test that has subtests is their `describe`: what it has declared is their set-up.
  own.block = new Block(scope, blockOf(parent));
  own.block.unjoined = true;
  const errors = [...lifecycle.setUpErrorsOf(blockOf(parent))];
  const keep = (error: unknown): void => void errors.push(error);
  const { chain } = parent;
  let skipped = false;
  const [after, skip] = [t.after.bind(t), t.skip.bind(t)];
  Object.assign(t, {
    test: wrapTest(t.test.bind(t) as Declare, own),
    skip: (message?: string) => ((skipped = true), skip(message)),
    beforeEach: wrapHook('beforeEach', own),
    afterEach: wrapHook('afterEach', own),
    after: wrapHook('after', own),
  });

  const run = async (): Promise<void> => {
    for (const hook of chain.flatMap(({ hooks }) => hooks.beforeEach)) await runHook(hook, t, scope);
    const early = lifecycle.startBody(scope);
    if (early) throw early;
    await declaring.run(own, () => runBody(fn, t, scope));
  };
  const windUp = async (timedOut: boolean): Promise<void> => {
    scope.endBody(timedOut || errors.length > 0);
    const hooks = [...chain.reverse().flatMap((group) => group.hooks.afterEach), ...own.hooks.after];
    for (const hook of hooks) await runHook(hook, t, scope).catch(keep);
    errors.push(...(await hosted.finishTest(scope, timedOut || skipped || errors.length > 0)));
    // The runner's own timeout cannot be added to.
    if (timedOut) for (const line of postmortemOf(scope).split('\n').filter(Boolean)) t.diagnostic(line);
    const verdict = hosted.verdict(scope, errors);
    await lifecycle.closeTest(scope);
    if (verdict) throw verdict.error;
  };
  let returned = false;
  after(() => windUp(!returned));
  if (errors.length === 0) await run().catch(keep);
  returned = true;
}

/** `node:test` takes a name, options and a function, each of which may be left out. */
function readArguments(args: unknown[]): { at: number; name: string; concurrency?: number | boolean } {
  const at = args.findIndex((value) => typeof value === 'function');
  const options = args.find((value) => typeof value === 'object') as { concurrency?: number | boolean } | undefined;
  const name = typeof args[0] === 'string' ? args[0] : (args[at] as Body | undefined)?.name || '<anonymous>';
  return { at, name, concurrency: options?.concurrency ?? undefined };
}

function wrapDeclaration(
  declare: Declare,
  within: Group | undefined,
  wrap: (fn: Body, group: Group, entry: Declare) => Body,
): Declare {
  const entry: Declare = (...args) => {
    const parent = within ?? currentGroup();
    const { at, name, concurrency } = readArguments(args);
    if (at === -1) return callFromCaller(entry, declare, args);
    const concurrent = concurrency === undefined ? parent.concurrent : concurrency === true || Number(concurrency) > 1;
    const fn = args[at] as Body;
    const wrapped = wrap(fn, new Group(parent.nameOf(name), parent, concurrent), entry);
    return callFromCaller(entry, declare, args.with(at, Object.defineProperty(wrapped, 'name', { value: fn.name })));
  };
  return entry;
}

export function wrapTest(declare: Declare, within?: Group): Declare {
  return wrapDeclaration(declare, within, (fn, own, entry) => {
    const { name } = own;
    const parent = own.parent!;
    const info = { name, namesakes: countNamesakes(name), concurrent: parent.concurrent, site: captureCallSite(entry) };
    return (t) =>
      runTest(parent, own, fn, { ...info, path: (t as Context).filePath ?? process.argv[1] ?? '' }, t as Context);
  });
}

export function wrapSuite(declare: Declare): Declare {
  return wrapDeclaration(declare, undefined, (fn, group) => (context) => {
    const closeLast = (): void => native.after((own) => closeGroup(group, own));
    const result = declaring.run(group, () => fn.call(context, context));
    return isThenable(result) ? result.then(closeLast) : closeLast();
  });
}

export function wrapHook(kind: 'before' | keyof Group['hooks'], within?: Group): Declare {
  const entry: Declare = (fn, options) => {
    callable(fn, `${kind}: the hook`);
    const group = within ?? currentGroup();
    const hook = { fn, options: options ?? {}, site: captureCallSite(entry) } as Hook;
    if (kind !== 'before') return void group.hooks[kind].push(hook);
    const run = async (context: object): Promise<void> => {
      const scope = blockOf(group).enterHook(hook.site);
      demand.running().lifecycle.start();
      await runHook(hook, context, scope).catch((error: unknown) => {
        group.failed = true;
        throw demand.running().verdict(scope, [error])!.error;
      });
    };
    return callFromCaller(entry, native.before, [run]);
  };
  return entry;
}
