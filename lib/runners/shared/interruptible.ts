import { types } from 'node:util';
import type { Scope } from '../../scope/scope';
import { isThenable } from '../../support/realm';

export type JestFunction = (this: object | undefined, ...args: unknown[]) => unknown;
export type Done = (reason?: unknown) => void;

/** Settles like `result`, unless a failure in the scope comes first. */
export function race(result: unknown, scope: Scope): unknown {
  if (!isThenable(result)) return result;
  return new Promise((resolve, reject) => {
    const disarm = scope.interrupt.arm(reject);
    const after = (settle: (value: unknown) => void) => (value: unknown) => {
      scope.resumed();
      disarm();
      settle(value);
    };
    result.then(after(resolve), after(reject));
  });
}

/** For a function that ends by calling `done`. */
function raceDone(call: (done: Done) => unknown, done: Done, scope: Scope): unknown {
  let interrupted = false;
  const disarm = scope.interrupt.arm((error) => {
    interrupted = true;
    done(error);
  });
  const guardedDone: Done = (reason) => {
    disarm();
    if (!interrupted) done(reason);
  };
  return scope.run(() => call(Object.assign(guardedDone, done)));
}

function* stepThrough(generator: Generator, scope: Scope): Generator {
  let step = scope.run(() => generator.next());
  while (!step.done) {
    let advance: () => IteratorResult<unknown>;
    try {
      const value: unknown = yield race(step.value, scope);
      advance = () => generator.next(value);
    } catch (error) {
      if (scope.failed) throw error;
      advance = () => generator.throw(error);
    }
    step = scope.run(advance);
  }
}

/**
 * Wraps a test or a hook, so that it runs as its scope's code and a script's failure ends it at once. Jest tells the
 * three kinds of function apart, so each is wrapped in its own kind.
 */
export function interruptible(fn: JestFunction, enter: () => Scope): JestFunction {
  if (fn.length > 0) {
    return function (done) {
      return raceDone((guarded) => fn.call(this, guarded), done as Done, enter());
    };
  }
  if (types.isGeneratorFunction(fn) && !types.isAsyncFunction(fn)) {
    return function* (this: object | undefined) {
      yield* stepThrough(fn.call(this), enter());
    };
  }
  return function () {
    const scope = enter();
    return race(
      scope.run(() => fn.call(this)),
      scope,
    );
  };
}
