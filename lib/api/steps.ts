import type { HexPattern } from '../bytes/byte-pattern';
import type { Bytes } from '../bytes/bytes';
import { builtInOf, checkFraming, type Framing } from '../bytes/framing/framing';
import type { FramePattern, FrameValue, LinePattern } from '../bytes/pattern';
import { Gate } from '../connection/script/gate';
import type { Unit } from '../connection/script/steps';
import type { EntryPoint } from '../server/access';
import { strictMethods } from '../support/arity';
import { isThenable } from '../support/realm';
import { messageOf } from '../support/text';
import { boolean, milliseconds, options, usageError, wrongValue } from '../support/usage';
import { certificates } from '../transport/tls/load';
import { TLS_CHECKS, type TlsOptions } from '../transport/tls/options';
import { refuseResetOnPath } from './access';
import {
  checkByteList,
  type ReplyOn,
  SEND_CHECKS,
  type SendOptions,
  toPacing,
  toReplySource,
  toWanted,
} from './declarations';
import { StubBuilder } from './stubs';
import type { Target } from './target';

/** What every `expect…` step and matcher takes. */
export interface TimeoutOptions {
  /** How long to wait, in milliseconds. Default: the server's `timeout`. */
  timeout?: number;
}

/** What `expectDisconnect` lets pass. */
export interface DisconnectOptions extends TimeoutOptions {
  /** Lets the client close without having read the script's replies. */
  allowUnread?: boolean;
  /** Lets the client reset the connection. */
  allowReset?: boolean;
  /** Fails too if the client closed before a step's reply went out. */
  afterReading?: boolean;
}

export const checkTimeoutOptions = options({ timeout: milliseconds });
const checkSendOptions = options(SEND_CHECKS);
const checkDisconnectOptions = options({
  timeout: milliseconds,
  allowUnread: boolean,
  allowReset: boolean,
  afterReading: boolean,
});
const checkCloseOptions = options({ closeNotify: boolean });
const checkStartTlsOptions = options({ ...TLS_CHECKS, timeout: milliseconds });

/**
 * The steps of a script, and stubs. Each step gives the connection, so that they chain, and runs as soon as it can.
 * `Caller` is the connection as reply functions get it. `Received` and `Sent` are the types of the frames.
 */
export abstract class Steps<Connection, Caller, Received = Buffer, Sent = FrameValue> {
  readonly #target: Target<Connection>;

  /** @internal */
  constructor(target: Target<Connection>) {
    this.#target = target;
  }

  /** A stub for these bytes. Of the stubs that match, a connection's win, and then the one declared last. */
  onBytes(bytes: Bytes | HexPattern): StubBuilder<Caller, Bytes, Buffer> {
    return this.#stub('bytes', bytes, this.onBytes);
  }

  /** A stub for lines that match. */
  onLine(pattern: LinePattern): StubBuilder<Caller, Bytes, string> {
    return this.#stub('line', pattern, this.onLine);
  }

  /** A stub for frames, or a protocol's messages, that match. */
  onFrame<Frame = Received>(pattern: FramePattern<Frame>): StubBuilder<Caller, Sent, Frame> {
    return this.#stub('frame', pattern, this.onFrame);
  }

  /** The next bytes are these, however they were cut. Fails at the first wrong byte. */
  expectBytes(bytes: Bytes | HexPattern, options?: TimeoutOptions): Connection {
    return this.#expect('bytes', bytes, options, this.expectBytes);
  }

  /** The next line matches, without its LF or CRLF. */
  expectLine(pattern: LinePattern, options?: TimeoutOptions): Connection {
    return this.#expect('line', pattern, options, this.expectLine);
  }

  /** The next frame, or a protocol's next message, matches. */
  expectFrame<Frame = Received>(pattern: FramePattern<Frame>, options?: TimeoutOptions): Connection {
    checkByteList(pattern, this.#target.plan(), 'expectFrame: pattern');
    return this.#expect('frame', pattern, options, this.expectFrame);
  }

  /** Nothing arrives for `ms` milliseconds, but for what stubs answer. Its length is its only clock. */
  expectSilence(ms: number, options?: TimeoutOptions): Connection {
    milliseconds(ms, 'expectSilence: ms');
    checkTimeoutOptions(options, 'expectSilence: options');
    if ((options?.timeout ?? ms) < ms)
      throw usageError(`expectSilence: ${ms} ms of silence cannot fit into a timeout of ${options!.timeout} ms`);
    return this.#target.addStep({ kind: 'expectSilence', ms }, this.expectSilence);
  }

  /** The client closes cleanly: with no further bytes, no reset, and the script's replies read. */
  expectDisconnect(options?: DisconnectOptions): Connection {
    checkDisconnectOptions(options, 'expectDisconnect: options');
    if (options?.afterReading && options.allowUnread)
      throw usageError('expectDisconnect: afterReading and allowUnread contradict each other');
    return this.#target.addStep({ kind: 'expectDisconnect', ...options }, this.expectDisconnect);
  }

  /** Whatever else the client sends is fine. */
  ignoreRest(): Connection {
    return this.#target.addStep({ kind: 'ignoreRest' }, this.ignoreRest);
  }

  /** Sends bytes as they are. */
  sendBytes<Message = Buffer>(reply: ReplyOn<Caller, Bytes, Message>, options?: SendOptions): Connection {
    return this.#send('bytes', reply, options, this.sendBytes);
  }

  /** Sends a line, and then the server's `lineEnding`. */
  sendLine<Message = string>(reply: ReplyOn<Caller, Bytes, Message>, options?: SendOptions): Connection {
    return this.#send('line', reply, options, this.sendLine);
  }

  /** Sends a message in the connection's framing or protocol. */
  sendFrame<Message = Received>(reply: ReplyOn<Caller, Sent, Message>, options?: SendOptions): Connection {
    checkByteList(reply, this.#target.plan(), 'sendFrame: reply');
    return this.#send('frame', reply, options, this.sendFrame);
  }

  /** Sends FIN. What the client still sends is recorded. With `closeNotify: false`, TLS is left unfinished. */
  disconnect(options?: { closeNotify?: boolean }): Connection {
    checkCloseOptions(options, 'disconnect: options');
    return this.#target.addStep({ kind: 'disconnect', closeNotify: options?.closeNotify }, this.disconnect);
  }

  /** Sends a real RST, once the client has read what came before: it sees the data, then ECONNRESET. */
  sendReset(): Connection {
    refuseResetOnPath(this.#target.server.blueprint, 'sendReset');
    return this.#target.addStep({ kind: 'sendReset' }, this.sendReset);
  }

  /** This connection's framing from here on, for steps, stubs and matchers. */
  useFraming(framing: Framing): Connection {
    checkFraming(framing, 'useFraming: framing');
    return this.#target.addStep({ kind: 'useFraming', framing }, this.useFraming);
  }

  /** Pauses the script, in real time. */
  wait(ms: number): Connection {
    milliseconds(ms, 'wait: ms');
    return this.#target.addStep({ kind: 'wait', ms }, this.wait);
  }

  /** Pauses the script until a promise resolves, or another connection's steps so far are over. */
  waitFor(what: PromiseLike<unknown> | { readonly connected: Promise<void> }, options?: TimeoutOptions): Connection {
    checkTimeoutOptions(options, 'waitFor: options');
    const other = this.#target.milestoneOf(what);
    if (!other && !isThenable(what)) throw wrongValue('waitFor: what', 'a promise or a Connection', what);
    const gate = new Gate(other?.source);
    (other?.reached ?? Promise.resolve(what)).then(
      () => gate.open(),
      (error: unknown) => gate.open(messageOf(error)),
    );
    const waited = isThenable(what) ? 'the promise' : "the other connection's steps";
    return this.#target.addStep({ kind: 'waitFor', gate, what: waited, timeout: options?.timeout }, this.waitFor);
  }

  /** Stops reading, so that the client's writes back up. */
  pauseReading(): Connection {
    return this.#target.addStep({ kind: 'pauseReading' }, this.pauseReading);
  }

  /** Reads again, after `pauseReading()`. */
  resumeReading(): Connection {
    return this.#target.addStep({ kind: 'resumeReading' }, this.resumeReading);
  }

  /** Says nothing more and never closes, even after the client's FIN. The step counts as done. */
  hang(): Connection {
    return this.#target.addStep({ kind: 'hang' }, this.hang);
  }

  /** Upgrades this connection to TLS. Under TLS, it starts a second one inside the first. */
  startTls(options?: TlsOptions & TimeoutOptions): Connection {
    checkStartTlsOptions(options, 'startTls: options');
    const setup = certificates().prepareTls(options ?? {}, this.#target.server.blueprint.host);
    return this.#target.addStep({ kind: 'startTls', setup, timeout: options?.timeout }, this.startTls);
  }

  #stub<Value, Message>(unit: Unit, value: unknown, method: EntryPoint): StubBuilder<Caller, Value, Message> {
    return new StubBuilder(this.#target, toWanted(value, unit, method.name, this.#target.plan), method);
  }

  #expect(unit: Unit, value: unknown, given: TimeoutOptions | undefined, method: EntryPoint): Connection {
    if (given !== undefined) checkTimeoutOptions(given, `${method.name}: options`);
    const wanted = toWanted(value, unit, method.name, this.#target.plan);
    return this.#target.addStep({ kind: 'expect', wanted, timeout: given?.timeout }, method);
  }

  #send(unit: Unit, value: unknown, given: SendOptions | undefined, method: EntryPoint): Connection {
    const target = this.#target;
    if (given !== undefined) checkSendOptions(given, `${method.name}: options`);
    const reply = toReplySource(value, unit, `${method.name}: reply`, target.plan);
    const plan = given && target.plan();
    // A user's encoder or a protocol may keep state, so it runs only when its step does.
    const sizeIsKnown =
      !!plan && (unit !== 'frame' || (!plan.settings.protocol && builtInOf(plan.settings.framing) !== undefined));
    const pacing = plan && toPacing(given, reply, unit, plan, sizeIsKnown);
    return target.addStep({ kind: 'send', unit, reply, pacing, raw: given?.raw }, method);
  }
}

strictMethods(Steps);
