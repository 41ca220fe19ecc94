import { isAssertion } from './failure';
import { Scope } from './scope';

type Emit = (this: unknown, event: string, ...args: unknown[]) => boolean;

interface Handler {
  takes(error: unknown): boolean;
  handle(error: unknown): void;
}

const watched = new WeakSet<Scope>();
const handlers = new WeakMap<Scope, Handler>();

/** Gives `handle` the uncaught errors of a sweep's run, also after the run has ended. */
export function onUncaught(run: Scope, handle: Handler['handle']): void {
  handlers.set(run, { takes: () => true, handle });
}

/** Drops the assertions that code of `scope` fails in a callback once the scope has ended. */
export function dropLateAssertions(scope: Scope): void {
  if (handlers.has(scope)) return;
  handlers.set(scope, { takes: (error) => scope.ended && isAssertion(error), handle: () => undefined });
}

function handlerFor(scope: Scope): Handler | undefined {
  const { innermost } = scope;
  return handlers.get(innermost.kind === 'sweepRun' ? innermost : scope);
}

/**
 * Hands uncaught errors to the handlers of their scopes, until the file ends. A listener could not keep them from
 * the runner's own, which would fail whichever test is running.
 */
export function catchUncaught(file: Scope): void {
  if (watched.has(file)) return;
  watched.add(file);
  const emitter = process as unknown as { emit: Emit };
  const original = emitter.emit;
  let fileScope: Scope | undefined = file;
  const wrapper: Emit = function (event, ...args) {
    const isUncaught = event === 'uncaughtException' || event === 'unhandledRejection';
    const handler = isUncaught && fileScope ? handlerFor(Scope.ofRunningCode() ?? fileScope) : undefined;
    if (!handler?.takes(args[0])) return original.call(this, event, ...args);
    handler.handle(args[0]);
    return true;
  };
  emitter.emit = wrapper;
  file.onEnd(() => {
    fileScope = undefined;
    // Somebody else's wrapper may lie over ours. Ours then stays, and does nothing.
    if (emitter.emit === wrapper) emitter.emit = original;
  });
}
