import type { LocalConnection } from '../../connection/connection';
import type { Action } from '../../connection/script/steps';
import type { Origin } from '../../scope/scope';
import { messageOf, printable } from '../../support/text';
import { faultInBuiltIn, isBuiltIn, parameterOf } from './built-in';
import { chunked, endOfMessage, TOO_BIG } from './framings';
import { type RpcFault, hello, readHello, readRpc, type Rpc, rpcError, rpcReply } from './messages';
import type { BaseVersion } from './options';
import { summary } from './request-pattern';
import type { Rules } from './rules';

export interface Profile {
  readonly baseVersions: readonly BaseVersion[];
  readonly capabilities: readonly string[];
  readonly rules: Rules;
  /** Where the device was made. */
  readonly origin: Origin;
  openSessions(): NetconfSession[];
}

/** One NETCONF session, written as a handler: it reads frames and adds steps to its connection's script. */
export class NetconfSession {
  subscribed = false;
  #version?: BaseVersion;
  #over = false;
  /** Notifications wait for the client's hello, which settles the framing. */
  readonly #untold: [xml: string, origin: Origin][] = [];

  constructor(
    private readonly connection: LocalConnection,
    private readonly id: number,
    private readonly profile: Profile,
  ) {}

  get over(): boolean {
    return this.#over || this.connection.retired || this.connection.status.inputOver;
  }

  async run(): Promise<void> {
    const { baseVersions, capabilities } = this.profile;
    this.#send(hello(baseVersions, capabilities, this.id));
    for (let message; !this.#over && (message = await this.#read()) && !this.#over;) {
      if (this.#version) this.#answer(readRpc(message));
      else this.#greet(message);
    }
  }

  notify(xml: string, origin: Origin): void {
    if (this.#version) this.#send(xml, origin);
    else this.#untold.push([xml, origin]);
  }

  #send(xml: string, origin = this.profile.origin): void {
    this.#add({ kind: 'send', unit: 'frame', reply: { value: xml } }, origin);
  }

  #add(action: Action, { site } = this.profile.origin): void {
    this.connection.add({
      ...action,
      origin: { site, scope: this.profile.origin.scope },
      label: 'the NETCONF session',
    });
  }

  #note(text: string): void {
    this.connection.record.add({ type: 'note', text: printable(text) });
  }

  #read(): Promise<Buffer | undefined> {
    return new Promise((resolve) => {
      const refuse = (reason: string): void => {
        if (reason === TOO_BIG && this.#version)
          this.#send(rpcReply(rpcError({ type: 'rpc', tag: 'too-big', message: reason }), undefined));
        // RFC 6242: with the framing lost, the session cannot go on.
        this.#terminate(reason);
        resolve(undefined);
      };
      this.connection.read({ unit: 'frame', origin: this.profile.origin, deliver: resolve, refuse });
    });
  }

  #terminate(reason?: string): void {
    if (this.#over) return;
    if (reason) this.#note(`the device ends the session: ${reason}`);
    this.#over = true;
    this.#add({ kind: 'disconnect' });
  }

  #greet(message: Buffer): void {
    try {
      this.#version = readHello(message, this.profile.baseVersions);
      this.#add({ kind: 'useFraming', framing: this.#version === '1.1' ? chunked : endOfMessage });
      for (const [xml, origin] of this.#untold.splice(0)) this.#send(xml, origin);
    } catch (error) {
      this.#terminate(messageOf(error));
    }
  }

  #refuse({ fault, root }: RpcFault): void {
    this.#note(fault.message);
    // RFC 6241 keeps this tag from clients of base 1.0.
    const tag = fault.tag === 'malformed-message' && this.#version === '1.0' ? 'operation-failed' : fault.tag;
    this.#send(rpcReply(rpcError({ ...fault, tag }, root), root));
  }

  /** The other session that a `<kill-session>` names. */
  #victimOf({ operation }: Rpc): NetconfSession | undefined {
    const id = parameterOf(operation, 'session-id') ?? '';
    if (!/^\+?\d+$/.test(id)) return undefined;
    return this.profile.openSessions().find((session) => session.id === Number(id) && session !== this);
  }

  #faultWithNoRule(rpc: Rpc, victim: NetconfSession | undefined): RpcFault['fault'] | undefined {
    if (isBuiltIn(rpc.operation)) {
      return faultInBuiltIn(rpc.operation, { subscribed: this.subscribed, hasVictim: victim !== undefined });
    }
    const message = `no expectRequest or onRequest matches ${summary(rpc)}`;
    return { type: 'protocol', tag: 'operation-not-supported', message };
  }

  #answer(rpc: Rpc | RpcFault): void {
    if ('fault' in rpc) return this.#refuse(rpc);
    const { root } = rpc;
    const builtIn = isBuiltIn(rpc.operation) ? rpc.operation.localName : undefined;
    const rule = this.profile.rules.apply(rpc);
    const answer = rule?.answer;
    const victim = builtIn === 'kill-session' ? this.#victimOf(rpc) : undefined;
    if (answer?.kind === 'disconnect') {
      this.#over = true;
      return this.connection.drop();
    }
    if (answer?.kind === 'hang') return this.#note('the device leaves this request unanswered');
    const fault = rule ? undefined : this.#faultWithNoRule(rpc, victim);
    if (fault) return this.#refuse({ fault, root });
    const reply = answer?.kind === 'reply' ? answer.write(rpc, this.id) : rpcReply('<ok/>', root);
    if (answer?.kind === 'reply' && answer.delay > 0) this.#add({ kind: 'wait', ms: answer.delay });
    this.#send(reply, answer?.kind === 'reply' ? answer.origin : undefined);
    if (/<([\w.-]+:)?rpc-error[\s>]/.test(reply)) return;
    if (builtIn === 'create-subscription') this.subscribed = true;
    if (builtIn === 'close-session') this.#terminate();
    if (victim) victim.#terminate(`session ${this.id} has killed it`);
  }
}
