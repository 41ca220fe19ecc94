import type { HexPattern } from '../bytes/byte-pattern';
import { type Bytes, toBuffer } from '../bytes/bytes';
import { builtInOf, checkFraming, type Framing } from '../bytes/framing/framing';
import type { FramePattern, LinePattern } from '../bytes/pattern';
import { encodeReply } from '../connection/reply';
import type { Action, SendOptions, Unit } from '../connection/steps';
import type { Settings } from '../connection/settings';
import { boolean, milliseconds, options } from '../support/usage';
import { certificates } from '../transport/tls/load';
import { TLS_CHECKS, type TlsOptions } from '../transport/tls/options';
import type { EntryPoint } from './access';
import { type FrameReply, PACING_CHECKS, type Reply, toPacing, toReplySource } from './replies';
import { toRequest } from './requests';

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
}

export const checkTimeoutOptions = options({ timeout: milliseconds });
const checkSendOptions = options(PACING_CHECKS);
const checkDisconnectOptions = options({ timeout: milliseconds, allowUnread: boolean, allowReset: boolean });
const checkStartTlsOptions = options({ ...TLS_CHECKS, timeout: milliseconds });

/** The steps of a script. Each gives the connection, so that they chain, and runs as soon as it can. */
export abstract class Steps<Connection> {
  /** @internal */
  protected abstract addStep(action: Action, entryPoint: EntryPoint): Connection;

  /**
   * The settings that the next step will run under, for errors that can be raised where it is declared.
   * @internal
   */
  protected abstract plannedSettings(): Pick<Settings, 'framing' | 'lineEnding'>;

  /** The next bytes are these, however they were cut. Fails at the first wrong byte. */
  expectBytes(bytes: Bytes | HexPattern, options?: TimeoutOptions): Connection {
    return this.#expect('bytes', bytes, options, this.expectBytes);
  }

  /** The next line matches, without its LF or CRLF. */
  expectLine(pattern: LinePattern, options?: TimeoutOptions): Connection {
    return this.#expect('line', pattern, options, this.expectLine);
  }

  /** The next frame matches. */
  expectFrame<Frame = Buffer>(pattern: FramePattern<Frame>, options?: TimeoutOptions): Connection {
    this.#checkByteList(pattern, 'expectFrame: pattern');
    return this.#expect('frame', pattern, options, this.expectFrame);
  }

  /** Nothing arrives for `ms` milliseconds, but for what stubs answer. Its length is its only clock. */
  expectSilence(ms: number, options?: TimeoutOptions): Connection {
    milliseconds(ms, 'expectSilence: ms');
    checkTimeoutOptions(options, 'expectSilence: options');
    return this.addStep({ kind: 'expectSilence', ms }, this.expectSilence);
  }

  /** The client closes cleanly: with no further bytes, no reset, and the script's replies read. */
  expectDisconnect(options?: DisconnectOptions): Connection {
    checkDisconnectOptions(options, 'expectDisconnect: options');
    return this.addStep({ kind: 'expectDisconnect', ...options }, this.expectDisconnect);
  }

  /** Whatever else the client sends is fine. */
  ignoreRest(): Connection {
    return this.addStep({ kind: 'ignoreRest' }, this.ignoreRest);
  }

  /** Sends bytes as they are. */
  sendBytes<Message = Buffer>(reply: Reply<Bytes, Message>, options?: SendOptions): Connection {
    return this.#send('bytes', reply, options, this.sendBytes);
  }

  /** Sends a line, and then the server's `lineEnding`. */
  sendLine<Message = string>(reply: Reply<Bytes, Message>, options?: SendOptions): Connection {
    return this.#send('line', reply, options, this.sendLine);
  }

  /** Sends a message in the connection's framing. */
  sendFrame<Message = Buffer>(reply: FrameReply<Message>, options?: SendOptions): Connection {
    this.#checkByteList(reply, 'sendFrame: reply');
    return this.#send('frame', reply, options, this.sendFrame);
  }

  /** Sends FIN. What the client still sends is recorded. */
  disconnect(): Connection {
    return this.addStep({ kind: 'disconnect' }, this.disconnect);
  }

  /** Sends a real RST, once the client has read what came before: it sees the data, then ECONNRESET. */
  sendReset(): Connection {
    return this.addStep({ kind: 'sendReset' }, this.sendReset);
  }

  /** This connection's framing from here on, for steps, stubs and matchers. */
  useFraming(framing: Framing): Connection {
    checkFraming(framing, 'useFraming: framing');
    return this.addStep({ kind: 'useFraming', framing }, this.useFraming);
  }

  /** Pauses the script, in real time. */
  wait(ms: number): Connection {
    milliseconds(ms, 'wait: ms');
    return this.addStep({ kind: 'wait', ms }, this.wait);
  }

  /** Stops reading, so that the client's writes back up. */
  pauseReading(): Connection {
    return this.addStep({ kind: 'pauseReading' }, this.pauseReading);
  }

  /** Reads again, after `pauseReading()`. */
  resumeReading(): Connection {
    return this.addStep({ kind: 'resumeReading' }, this.resumeReading);
  }

  /** Says nothing more and never closes, even after the client's FIN. The step counts as done. */
  hang(): Connection {
    return this.addStep({ kind: 'hang' }, this.hang);
  }

  /** Upgrades this connection to TLS. */
  startTls(options?: TlsOptions & TimeoutOptions): Connection {
    checkStartTlsOptions(options, 'startTls: options');
    const setup = certificates().prepareTls(options ?? {});
    return this.addStep({ kind: 'startTls', setup, timeout: options?.timeout }, this.startTls);
  }

  #expect(unit: Unit, value: unknown, given: TimeoutOptions | undefined, method: EntryPoint): Connection {
    if (given !== undefined) checkTimeoutOptions(given, `${method.name}: options`);
    return this.addStep(
      { kind: 'expect', request: toRequest(value, unit, method.name), timeout: given?.timeout },
      method,
    );
  }

  #send(unit: Unit, value: unknown, given: SendOptions | undefined, method: EntryPoint): Connection {
    if (given !== undefined) checkSendOptions(given, `${method.name}: options`);
    const reply = toReplySource(value, unit, `${method.name}: reply`);
    const pacing = given && toPacing(given);
    if (pacing?.splitAt && 'value' in reply) {
      const { framing, lineEnding } = this.plannedSettings();
      // A user's encoder may keep state, so it runs only when its step does.
      if (unit !== 'frame' || builtInOf(framing)) encodeReply(reply.value, { unit, framing, lineEnding, pacing });
    }
    return this.addStep({ kind: 'send', unit, reply, pacing }, method);
  }

  /** An array is a value to JSON, and must be bytes to the other built-in framings. */
  #checkByteList(value: unknown, name: string): void {
    if (Array.isArray(value) && builtInOf(this.plannedSettings().framing)?.binary) toBuffer(value, name);
  }
}
