import { Scope } from '../scope/scope';
import type { TestFile } from '../server/test-file';

type Emit = (this: unknown, event: string, ...args: unknown[]) => boolean;
type Handler = (error: unknown) => void;

const watched = new WeakSet<TestFile>();
const handlers = new WeakMap<Scope, Handler>();

/** Gives `handler` the uncaught errors of a sweep's run, also after the run has ended. */
export function onUncaught(run: Scope, handler: Handler): void {
  handlers.set(run, handler);
}

function handlerFor(scope: Scope): Handler | undefined {
  return handlers.get(scope) ?? handlers.get(scope.innermost);
}

/**
 * Hands the uncaught errors of a sweep's runs to those runs, until the file ends. A listener could not keep them from
 * the runner's own, which would fail whichever test is running.
 */
export function catchUncaught(file: TestFile): void {
  if (watched.has(file)) return;
  watched.add(file);
  const emitter = process as unknown as { emit: Emit };
  const original = emitter.emit;
  let fileScope: Scope | undefined = file.scope;
  const wrapper: Emit = function (event, ...args) {
    const isUncaught = event === 'uncaughtException' || event === 'unhandledRejection';
    const take = isUncaught && fileScope ? handlerFor(Scope.ofRunningCode() ?? fileScope) : undefined;
    if (!take) return original.call(this, event, ...args);
    take(args[0]);
    return true;
  };
  emitter.emit = wrapper;
  file.cleanUps.add(() => {
    fileScope = undefined;
    // Somebody else's wrapper may lie over ours. Ours then stays, and does nothing.
    if (emitter.emit === wrapper) emitter.emit = original;
  });
}
