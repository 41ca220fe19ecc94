import { type CallSite, userFrames } from '../support/call-site';
import { printable, quote } from '../support/text';
import { nextTick, soon } from '../support/timers';
import type { Scope } from './scope';

/**
 * What a finished test's code declares does nothing. That is harmless for a leftover, but not for a shared timer or
 * queue that an earlier test happened to start, and that the current test is waiting for.
 */
export class StaleCalls {
  /** The last such call, until all that it has set going in this tick has run. */
  #fresh?: { name: string; from: Scope; site: CallSite };
  readonly #warnedOf = new WeakSet<Scope>();

  constructor(private readonly warn: (message: string) => void) {}

  ignored(name: string, from: Scope, site: CallSite): void {
    // The rest of a test that was cut short is no surprise.
    if (!from.ranThrough) return;
    if (!this.#fresh) {
      this.#fresh = { name, from, site };
      soon(() => nextTick(() => this.#forget()));
    }
    if (this.#warnedOf.has(from)) return;
    this.#warnedOf.add(from);
    this.warn(`jest-environment-tcp: ${explain(name, from)}\n${printable(userFrames(site)[0] ?? '')}`);
  }

  /** Code of `scope` is running. If an ignored call has just let it go on, it was relying on that call. */
  resumed(scope: Scope): void {
    const call = this.#fresh;
    if (!call || !scope.test) return;
    this.#forget();
    scope.fail({ message: `This test was waiting for code whose ${explain(call.name, call.from)}`, site: call.site });
  }

  #forget(): void {
    this.#fresh = undefined;
  }
}

function explain(name: string, from: Scope): string {
  return (
    `${name}() did nothing, because it was called from a timer or a callback that ${quote(from.name)} set up, ` +
    'and that test has ended. Start what tests share in beforeAll.'
  );
}
