import type { Deadline } from '../../support/clock';
import { isThenable } from '../../support/realm';
import { messageOf, printable } from '../../support/text';
import type { ServerView } from '../ports';

/** A user's reply function, with the message that it is to answer. */
export interface ReplyCall {
  invoke(): unknown;
  failed(reason: string): void;
  /** Called if the last join has waited for it in vain. A stub's function may take for ever, and has none. */
  timedOut?(ms: number): void;
}

interface Pending {
  readonly call: ReplyCall;
  /** Set once it has been invoked. An async function's result is a promise. */
  outcome?: { result: unknown } | { error: Error };
  abandoned?: boolean;
}

function explain(error: unknown): Error {
  return new Error(`the reply function threw: ${messageOf(error)}`, { cause: error });
}

/**
 * The reply functions of one connection in one test. Each runs once: when its reply is due, or else at the last join.
 * So an assertion in it is never lost, whatever keeps the reply from going out.
 */
export class ReplyCalls {
  readonly #pending = new Set<Pending>();
  #deadline?: Deadline;

  constructor(private readonly server: Pick<ServerView, 'settings' | 'deadline' | 'warn'>) {}

  /** Whether a function has yet to run, or to settle. */
  get anyPending(): boolean {
    return this.#pending.size > 0;
  }

  /** Returns the function that gives the call's result, or throws. */
  add(call: ReplyCall): () => unknown {
    const pending: Pending = { call };
    this.#pending.add(pending);
    return () => {
      const outcome = this.#run(pending);
      if ('error' in outcome) throw outcome.error;
      return outcome.result;
    };
  }

  /** Runs the functions that are left, one after the other, and waits for them for up to `timeout`. */
  async finish(): Promise<void> {
    const { timeout } = this.server.settings;
    const expired = new Promise<void>((resolve) => {
      this.#deadline = this.server.deadline(timeout, resolve);
    });
    for (const pending of this.#pending) {
      const outcome = this.#run(pending);
      if ('result' in outcome) await Promise.race([Promise.allSettled([outcome.result]), expired]);
      if (!this.#pending.delete(pending)) continue;
      pending.abandoned = true;
      pending.call.timedOut?.(timeout);
    }
    this.#deadline?.cancel();
  }

  stop(): void {
    this.#deadline?.cancel();
    this.#pending.clear();
  }

  #run(pending: Pending): NonNullable<Pending['outcome']> {
    if (pending.outcome) return pending.outcome;
    try {
      const result = pending.call.invoke();
      pending.outcome = { result: isThenable(result) ? this.#follow(pending, result) : result };
      if (!isThenable(result)) this.#pending.delete(pending);
    } catch (error) {
      pending.outcome = { error: this.#fail(pending, error) };
    }
    return pending.outcome;
  }

  #follow(pending: Pending, result: PromiseLike<unknown>): Promise<unknown> {
    const followed = Promise.resolve(result).then(
      (value) => {
        this.#pending.delete(pending);
        return value;
      },
      (error: unknown) => {
        throw this.#fail(pending, error);
      },
    );
    // The failure is reported above, whether or not the reply is still wanted.
    followed.catch(() => undefined);
    return followed;
  }

  #fail(pending: Pending, thrown: unknown): Error {
    const error = explain(thrown);
    this.#pending.delete(pending);
    if (pending.abandoned) this.server.warn(`after its test had ended, ${printable(error.message)}`);
    else pending.call.failed(error.message);
    return error;
  }
}
