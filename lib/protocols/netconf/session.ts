import { encodeFrame, type Framing } from '../../bytes/framing/framing';
import type { Origin } from '../../scope/scope';
import type { Action } from '../../connection/steps';
import type { Peer } from '../../connection/local-connection';
import { messageOf, printable } from '../../support/text';
import { chunked, endOfMessage, TOO_BIG } from './framings';
import { type Fault, hello, readHello, readRpc, type Rpc, rpcError, rpcReply } from './messages';
import type { BaseVersion } from './options';
import { summary } from './request-pattern';
import type { Rules } from './rules';

export interface Profile {
  readonly baseVersions: readonly BaseVersion[];
  readonly capabilities: readonly string[];
  readonly rules: Rules;
  /** Where the device was made. */
  readonly origin: Origin;
}

/** One NETCONF session, written as a handler: it reads frames and adds steps to its connection's script. */
export class NetconfSession {
  subscribed = false;
  #version?: BaseVersion;
  #over = false;
  /** Notifications wait for the client's hello, which settles the framing. */
  readonly #untold: [xml: string, origin: Origin][] = [];

  constructor(
    private readonly peer: Peer,
    private readonly id: number,
    private readonly profile: Profile,
  ) {}

  get over(): boolean {
    return this.#over || this.peer.script.retired || this.peer.record.finished;
  }

  async run(): Promise<void> {
    const { baseVersions, capabilities } = this.profile;
    this.#send(hello(baseVersions, capabilities, this.id));
    for (let message; !this.#over && (message = await this.#read());) {
      if (this.#version) this.#answer(readRpc(message));
      else this.#greet(message);
    }
  }

  notify(xml: string, origin: Origin): void {
    if (!this.#version) return void this.#untold.push([xml, origin]);
    const { peer } = this;
    try {
      // Not a step: it would wait behind the read that a session is always in.
      peer.send({ data: encodeFrame(this.#framing, xml), mustBeRead: false });
      peer.flush();
    } catch (error) {
      peer.script.fail({ cause: `The device could not send the notification: ${messageOf(error)}` }, origin);
    }
  }

  get #framing(): Framing {
    return this.#version === '1.1' ? chunked : endOfMessage;
  }

  #send(xml: string, origin = this.profile.origin): void {
    this.#add({ kind: 'send', unit: 'frame', reply: { value: xml } }, origin);
  }

  #add(action: Action, { site } = this.profile.origin): void {
    this.peer.script.add({
      ...action,
      origin: { site, scope: this.profile.origin.scope },
      label: 'the NETCONF session',
    });
  }

  #note(text: string): void {
    this.peer.record.add({ type: 'note', text: printable(text) });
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
      this.#add({ kind: 'read', unit: 'frame', deliver: (message) => resolve(message as Buffer | undefined), refuse });
    });
  }

  #terminate(reason?: string): void {
    if (reason) this.#note(`the device ends the session: ${reason}`);
    this.#over = true;
    this.#add({ kind: 'disconnect' });
  }

  #greet(message: Buffer): void {
    try {
      this.#version = readHello(message, this.profile.baseVersions);
      this.#add({ kind: 'useFraming', framing: this.#framing });
      for (const [xml, origin] of this.#untold.splice(0)) this.#send(xml, origin);
    } catch (error) {
      this.#terminate(messageOf(error));
    }
  }

  #refuse({ fault, root }: Fault): void {
    this.#note(fault.message);
    // RFC 6241 keeps this tag from clients of base 1.0.
    const tag = fault.tag === 'malformed-message' && this.#version === '1.0' ? 'operation-failed' : fault.tag;
    this.#send(rpcReply(rpcError({ ...fault, tag }), root));
  }

  #answer(rpc: Rpc | Fault): void {
    if ('fault' in rpc) return this.#refuse(rpc);
    const operation = rpc.root.children[0]?.localName;
    const rule = this.profile.rules.apply(rpc);
    const answer = rule?.answer;
    let succeeded = false;
    if (answer?.kind === 'reply') {
      const reply = answer.write(rpc, this.id);
      succeeded = !/<([\w.-]+:)?rpc-error[\s>]/.test(reply);
      if (answer.delay > 0) this.#add({ kind: 'wait', ms: answer.delay });
      this.#send(reply, answer.origin);
    } else if (answer?.kind === 'disconnect') {
      this.#over = true;
      this.peer.drop();
    } else if (answer?.kind === 'hang') this.#note('the device leaves this request unanswered');
    else if (rule || operation === 'close-session' || operation === 'create-subscription') {
      succeeded = true;
      this.#send(rpcReply('<ok/>', rpc.root));
    } else {
      const message = `no expectRequest or onRequest matches ${summary(rpc)}`;
      this.#refuse({ fault: { type: 'protocol', tag: 'operation-not-supported', message }, root: rpc.root });
    }
    if (succeeded && operation === 'create-subscription') this.subscribed = true;
    if (succeeded && operation === 'close-session') this.#terminate();
  }
}
