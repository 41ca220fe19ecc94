import type { Framing } from '../bytes/framing/framing';
import type { DefinedProtocol } from '../bytes/protocol/definition';

/** What a TLS handshake agreed on. */
export interface TlsInfo {
  /** The name that the client asked for (SNI). */
  servername: string | undefined;
  /** The application protocol, if one was agreed on. */
  alpn: string | undefined;
  /** Such as `'TLSv1.3'`. */
  version: string;
  /** The client's certificate, as PEM. */
  clientCertificate: string | undefined;
  /** Whether the client took up an earlier session. */
  resumed: boolean;
}

export type DataType = 'received' | 'sent';
export type CloseType = 'client-closed' | 'client-reset' | 'server-closed' | 'server-reset';

/** One of a protocol's messages, and where its bytes are. */
export interface LoggedMessage {
  readonly direction: DataType;
  readonly from: number;
  readonly to: number;
  /** None for plumbing, for the routine's own replies and for raw bytes. */
  readonly value?: unknown;
  readonly routine?: boolean;
  /** Set on a request that the server answers by itself if nothing takes it. */
  readonly lastResort?: boolean;
  /** Set on bytes that a test sent past the protocol, and on a reply that has no exact value. */
  readonly raw?: boolean;
  /** Set on an error that the client has earned: the rule that it broke. Only reports show it. */
  readonly refusal?: string;
}

/** What a recording needs to know of a request that went to an upstream, or of what came back. */
export interface Relayed {
  readonly message: LoggedMessage;
  /** Where the request that a reply answers starts. */
  readonly answers?: number;
  readonly about?: unknown;
  readonly subscribes?: boolean;
  readonly goodbye?: boolean;
}

/** The client's bytes from an offset on, which the protocol has not made into messages. */
export interface Unreadable {
  readonly from: number;
  readonly reason: string;
  /** Whether it may yet do so. */
  readonly temporary: boolean;
}

/** What happened on a socket, other than data. `deliberate` is false for a close in answer to the client's. */
export type Incident =
  | { type: 'connected' | 'client-closed' | 'client-reset' | 'refused' }
  | { type: 'server-closed' | 'server-reset'; deliberate?: boolean; turn?: number }
  | { type: 'tls'; tls: TlsInfo }
  | { type: 'tls-failed' | 'note'; text: string };

/** All that can be added to a log. It is data, so that a worker thread's log can be copied event by event. */
export type LogEvent =
  | Incident
  | { type: DataType; data: Buffer }
  | { type: 'message'; message: LoggedMessage }
  | { type: 'relayed'; relayed: Relayed }
  | { type: 'consumed' | 'unanswered'; from: number; to: number }
  // A reply takes its turn when it is caused, and says which bytes are its own when it is ready.
  | { type: 'reserved' }
  | { type: 'spoke'; turn: number | undefined; from: number; to: number }
  | { type: 'unsent'; turn: number | undefined; data: Buffer }
  | { type: 'framing'; from: number; framing: Framing }
  | { type: 'protocol'; protocol: DefinedProtocol | undefined }
  | { type: 'unreadable'; unreadable: Unreadable }
  | { type: 'carried-over'; tls: TlsInfo | undefined }
  | { type: 'close-awaited' | 'framing-planned' | 'dropped' | 'client-left' | 'forwarded' };

/** An event as it is read back. Data is a range of its connection's stream. */
export type Entry = { connection: number; time: number } & (
  Incident | { type: DataType; from: number; to: number } | { type: 'message'; message: LoggedMessage }
);
