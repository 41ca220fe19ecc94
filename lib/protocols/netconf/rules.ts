import type { Log } from '../../conversation/log';
import { MessageReader } from '../../conversation/message-reader';
import type { Origin, Scope } from '../../scope/scope';
import type { LocalServer } from '../../server/local-server';
import type { Obligation } from '../../server/obligations';
import { messageOf, printableLines } from '../../support/text';
import type { Rpc } from './messages';
import { requestsAmong, type RpcPattern } from './request-pattern';

export type Answer =
  | { kind: 'reply'; write: (rpc: Rpc, sessionId: number) => string; delay: number; origin: Origin }
  | { kind: 'hang' | 'disconnect' };

export interface Rule {
  readonly pattern: RpcPattern;
  readonly origin: Origin;
  /** The scope that it ends with. */
  readonly scope: Scope;
  readonly obligation: Obligation | undefined;
  /** None: `<ok/>`. */
  answer?: Answer;
}

/** What a device expects, and how it answers. */
export class Rules {
  #rules: Rule[] = [];
  /** The requests that a session has taken up, by the log of their test. The log also holds those that were ignored. */
  readonly #taken = new WeakMap<Log, Rpc[]>();

  constructor(private readonly server: LocalServer) {}

  add(pattern: RpcPattern, origin: Origin, required: boolean): Rule {
    const obligation = required ? this.#obligationFor(pattern, origin) : undefined;
    const rule = { pattern, origin, scope: this.server.owner.innermost, obligation };
    this.#rules.push(rule);
    // A request may come before it is expected, as bytes may before their step.
    if (obligation && !this.#takenInThisTest().some((rpc) => pattern.matches(rpc))) this.server.run.oblige(obligation);
    return rule;
  }

  /** Meets every expectation that the request matches. Gives the rule that answers: the one declared last. */
  apply(rpc: Rpc): Rule | undefined {
    this.#takenInThisTest().push(rpc);
    this.#rules = this.#rules.filter(({ scope }) => !scope.ended);
    const matching = this.#rules.filter((rule) => this.#matches(rule, rpc));
    for (const { obligation } of matching) if (obligation) this.server.run.discharge(obligation);
    return matching.findLast(({ answer }) => answer) ?? matching.at(-1);
  }

  #takenInThisTest(): Rpc[] {
    const { log } = this.server;
    const taken = this.#taken.get(log) ?? [];
    this.#taken.set(log, taken);
    return taken;
  }

  #explainMiss(pattern: RpcPattern): string[] {
    const requests = this.requests();
    const hasCome = (rpc: Rpc): boolean => {
      try {
        return pattern.matches(rpc);
      } catch {
        // A pattern that throws has been reported where the device tried it.
        return false;
      }
    };
    if (!requests.some(hasCome)) return pattern.explainMiss(requests);
    return ['It came, but the device did not take it up: its session was not open, or was waiting to send a reply.'];
  }

  #matches({ pattern, origin }: Rule, rpc: Rpc): boolean {
    try {
      return pattern.matches(rpc);
    } catch (error) {
      this.server.run.fail({ cause: `The request pattern threw: ${printableLines(messageOf(error))}` }, origin);
      return false;
    }
  }

  /** All that have come in this test. */
  requests(): Rpc[] {
    const reader = new MessageReader(this.server.log, 'frame', this.server.settings);
    const messages: Buffer[] = [];
    for (let message = reader.next(); message; message = reader.next()) messages.push(message.value as Buffer);
    return requestsAmong(messages);
  }

  #obligationFor(pattern: RpcPattern, origin: Origin): Obligation {
    return {
      origin,
      explain: (waited) => ({
        cause: `${waited === undefined ? 'The device was still waiting' : `Timed out after ${waited} ms waiting`} for the request ${pattern.description}`,
        details: this.#explainMiss(pattern),
      }),
    };
  }
}
