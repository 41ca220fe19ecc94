import type { Scope } from '../../scope/scope';
import type { CallSite } from '../../support/call-site';
import { clearTimeout, setTimeout } from '../../support/timers';
import { race } from '../shared/interruptible';
import type { Block } from '../shared/lifecycle';

export type Body = (this: unknown, context: object, done?: (error?: Error) => void) => unknown;

export interface Hook {
  fn: Body;
  options: { timeout?: number; signal?: AbortSignal };
  site: CallSite;
}

/** The file, a suite, or a test that may have subtests. */
export class Group {
  readonly hooks = { after: [] as Hook[], beforeEach: [] as Hook[], afterEach: [] as Hook[] };
  /** Set if a `before` hook has failed. */
  failed = false;
  block?: Block;

  /** `concurrent` is whether its children run side by side. */
  constructor(
    readonly name: string,
    readonly parent: Group | undefined,
    readonly concurrent: boolean,
  ) {}

  /** From the file inwards. */
  get chain(): Group[] {
    return [...(this.parent?.chain ?? []), this];
  }

  nameOf(child: string): string {
    return this.parent ? `${this.name} ${child}` : child;
  }
}

/** Runs a test or a hook as the scope's code, until it ends or a script fails. */
export function runBody(fn: Body, context: object, scope: Scope): unknown {
  const call = (): unknown =>
    fn.length === 2
      ? new Promise(
          (resolve, reject) => void fn.call(context, context, (error) => (error ? reject(error) : resolve(null))),
        )
      : fn.call(context, context);
  return race(scope.run(call), scope);
}

export async function runHook(
  { fn, options: { timeout, signal } }: Hook,
  context: object,
  scope: Scope,
): Promise<void> {
  signal?.throwIfAborted();
  const abort = (): boolean => scope.interrupt.fire(signal?.reason as Error);
  const expire = (): boolean => scope.interrupt.fire(new Error(`The hook timed out after ${timeout} ms`));
  const timer = Number.isFinite(timeout) ? setTimeout(expire, timeout) : undefined;
  signal?.addEventListener('abort', abort);
  try {
    await runBody(fn, context, scope);
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener('abort', abort);
  }
}
