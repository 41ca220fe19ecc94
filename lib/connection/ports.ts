// What a script needs from the connection below it, and from the test around it.
import type { Framing } from '../bytes/framing/framing';
import type { Equality } from '../bytes/pattern';
import type { ConnectionRecord } from '../conversation/log';
import type { ValuePrinter } from '../report/describe';
import type { Report } from '../report/report';
import type { Origin } from '../scope/scope';
import type { Deadline } from '../support/clock';
import type { TlsSetup } from '../transport/tls/options';
import type { SendOptions, Stub } from './steps';

export interface Outgoing {
  data: Buffer;
  /** Whether `expectDisconnect` holds the client to reading it. */
  mustBeRead: boolean;
  pacing?: SendOptions;
}

export interface Wire {
  readonly record: ConnectionRecord;
  readonly handshaking: boolean;
  readonly handshakeFailure: string | undefined;
  /** Whether the client has so much as tried TLS. */
  readonly sentHello: boolean;
  /** Whether the server has closed on purpose. */
  readonly hungUp: boolean;
  /** Gives true if the sending takes time. Only then is `done` called. */
  send(outgoing: Outgoing, done?: () => void): boolean;
  /** Like `send`. */
  hangUp(how: 'fin' | 'reset', done?: () => void): boolean;
  /** Answers the client's FIN, after all that is still to be sent. */
  closeInTurn(): void;
  /** Writes the sends so far, as one packet. */
  flush(): void;
  setReading(reading: boolean): void;
  /** `early` is what the client has sent already. */
  startTls(setup: TlsSetup, early: Buffer): void;
  /** How much the client has left unread; undefined while it may yet read it, unless `final`. */
  unread(final: boolean): number | undefined;
}

export interface ScriptSettings {
  readonly timeout: number;
  readonly framing: Framing;
  readonly lineEnding: string;
  readonly maxLogBytes: number;
}

export interface Values extends ValuePrinter {
  equals: Equality;
}

export interface Stage<Script> {
  readonly settings: ScriptSettings;
  /** The one that wins comes first. */
  readonly stubs: readonly Stub[];
  readonly values: Values;
  readonly clocksRun: boolean;
  /** Whether the last join has begun. */
  readonly closing: boolean;
  deadline(ms: number, expire: () => void): Deadline;
  stallHint(timeout?: number): string | undefined;
  /** Whether it is that turn now. If not, the script is woken when it is. */
  awaitTurn(turn: number, script: Script): boolean;
  passTurn(): void;
  progressed(script: Script): void;
  fail(report: Report, origin: Origin | undefined, script?: Script): void;
}
