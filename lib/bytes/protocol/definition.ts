// What `protocol.define` takes. The built-in protocols use nothing else.
import type { Bytes } from '../bytes';

/** A generator that reads from an `Input`, and pauses until enough has come. */
export type Reading<Result> = Generator<undefined, Result, undefined>;

/** One direction of a connection. Call its generators with `yield*`. */
export interface Input {
  /** How many bytes have been read. */
  readonly offset: number;
  /** What has come and is still unread. It lets a whole message be cut at once, which is faster than piece by piece. */
  readonly unread: Buffer;
  /** The next `count` bytes. A count past `maxLogBytes` is refused before any is waited for. */
  bytes(count: number): Reading<Buffer>;
  /** The next byte. */
  byte(): Reading<number>;
  /** The next byte, which stays unread. */
  peek(): Reading<number>;
  /** The next line, without its LF or CRLF. One that is longer than `longest` (default 64 KiB) is refused. */
  line(longest?: number): Reading<Buffer>;
  /** Reads nothing until `condition` holds. It is tried again after each reply. */
  until(condition: () => boolean): Reading<void>;
  /** Gives true once the sender has closed, and false as soon as there is a byte to read. */
  ended(): Reading<boolean>;
  /** Fails the test: these bytes are not the protocol. `offset` defaults to where the last read began. With `answer`, the server sends that and closes. */
  fail(wanted: string, offset?: number, answer?: Bytes): never;
  /** Fails the test: the message that has just been read is one for which a real server closes the connection. */
  refuse(violation: Violation): never;
}

/** A message that breaks a rule of its protocol. */
export interface Violation {
  /** As a sentence with no full stop, such as "a topic name has no wildcard". */
  rule: string;
  /** The message, as far as it could be read. Without it, the report shows its bytes. */
  message?: unknown;
  /** What a real server says before it closes. */
  answer?: Bytes;
}

/** What the server says, and what follows from it. */
export interface OutputDetails {
  bytes?: Bytes;
  close?: boolean;
  startTls?: boolean | object;
  /** Set where `bytes` are an error that the client has earned: the rule that it broke. Any report gets a line for it. */
  refusal?: string;
  /** A rule for which a real server closes the connection. The server sends `bytes` and closes, and the test fails. */
  violation?: string;
  /** Fails the test with these words, where the test is at fault and not the client. */
  failure?: string;
  /** What reports and transcripts show for it, in place of the test's reply. A piece of `more` is shown only if it has this. */
  shown?: unknown;
  /** The rest of the reply. Each piece goes out as it comes, and later replies wait for the last. */
  more?: AsyncIterable<Output>;
}

/** What the server says. */
export type Output = Bytes | OutputDetails;

/** One thing that a client has sent. `routine`, `reply` and `overrule` run in the order of the server's output. */
export interface Request<Message, Reply> {
  /** What patterns see. Leave it out for plumbing, which only the routine ever gets. */
  message?: Message;
  /** What the server says when no step or stub answers. A request with a `reply` and no `routine` needs an answer. */
  routine?(): Output;
  /** Set where a message with a `routine` is still no routine message: a mail, which is accepted unless refused. */
  notable?: boolean;
  /** Like `notable`, but a script that expects something else goes on waiting: an ORM's query for the version. */
  lastResort?: boolean;
  /** Encodes a test's answer to this request. Leave it out if the request takes none. */
  reply?(reply: Reply): Output;
  /** An answer that the connection's state forces, whatever the test says, such as "not logged in". */
  overrule?(): Output | undefined;
  /** Called when a test has answered with `sendBytes` or `sendLine`. */
  answeredWith?(bytes: Buffer): void;
  /** Set where the routine answers even on a forwarding server, as for an upgrade to TLS. */
  local?: boolean;
  /** What an upstream gets in place of the request's own bytes. */
  forward?: Buffer;
  /** Set on a routine request that later pushes depend on, such as a subscription. A recording then keeps it. */
  subscribes?: boolean;
  /** Set on a routine request that the server closes after, so that a recording leaves that close out. */
  goodbye?: boolean;
}

/** One thing that an upstream has sent. */
export interface UpstreamReply<Message, Reply> {
  /** As a test would write it. Leave it out for plumbing. */
  reply?: Reply;
  /** How many of the oldest open requests it finishes. It answers the last of them. Default 0. */
  answers?: number;
  /** Under `ordered: false`: the one of the open requests that it answers. */
  request?: Request<Message, Reply>;
  /** Set where it is what the routine would say too, so that a recording leaves it out. */
  routine?: boolean;
  /** Set where a recording keeps it, and a transcript leaves it out. */
  quiet?: boolean;
  /** Set where `reply` would not give these bytes again, so that a recording keeps the bytes. */
  lossy?: boolean;
  /** The message that it answers, where that is not the open request's own. */
  about?: Partial<Message>;
}

/** A protocol's state on one connection. */
export interface Session<Message, Reply> {
  /** Overrides the definition's `ordered`, for a protocol that a connection can switch away from. */
  readonly ordered?: boolean;
  /** For a server that speaks first: a request that nobody has sent. */
  greeting?: Request<Message, Reply>;
  /** Reads the client's next request. */
  read(input: Input): Reading<Request<Message, Reply>>;
  /** Encodes a message that answers no request. */
  push?(reply: Reply): Output;
  /** Whether `push` may be called yet. Until then, a `sendFrame` waits. */
  ready?(): boolean;
  /** Whether a client may close in the middle of the message that is being read, as it may in an HTTP body. */
  mayAbort?(): boolean;
  /** Reads an upstream's next reply, for forwarding and recording. `open` gives those with a `reply` that are unanswered, oldest first. */
  readReply?(
    input: Input,
    open: (index?: number) => Request<Message, Reply> | undefined,
  ): Reading<UpstreamReply<Message, Reply>>;
}

/** What a session may ask of the server. */
export interface SessionContext<Message, Reply> {
  /** `'offered'` under the option `tls` before an upgrade, and `'on'` once there has been a handshake. */
  readonly tls: 'off' | 'offered' | 'on';
  /** Whether an upstream gets the requests that the test does not answer. */
  readonly forwarded: boolean;
  /**
   * The constant reply that a step or a stub has ready for a message with these fields, if there is one. With `accepts`,
   * only those count whose pattern is a value that it accepts.
   */
  foresee(fields: Partial<Message>, accepts?: (pattern: unknown) => boolean): Reply | undefined;
  /** Whether a step, a stub or a handler may take a message with these fields, whatever its reply. */
  expects(fields: Partial<Message>): boolean;
}

/** A framing with state, a routine, and a way to print its messages. */
export interface ProtocolDefinition<Message, Reply> {
  name: string;
  /** Whether replies are matched with requests by their order, so that none may overtake. Default true. */
  ordered?: boolean;
  /** Set where clients under the option `tls` start in plain text, and ask for the upgrade. */
  upgradesToTls?: boolean;
  /** Called for each connection. */
  connect(context: SessionContext<Message, Reply>): Session<Message, Reply>;
  /** A word or two for a routine message, where the routine is folded into one line. */
  label?(message: Message): string;
  /** The text that a RegExp is tried on. Default: the message as JSON. */
  text?(message: Message): string;
  /** The message with `hide()` in place of each password; the message itself if it has none. It gets patterns too. */
  mask?(message: Message, hide: () => never): Message;
  /** Where passwords may stand in a client's bytes that are no message, as pairs of a start and an end. */
  passwordsIn?(bytes: Buffer): [from: number, to: number][];
  /** For a protocol that scrambles a client's data: the data in the bytes of one message, or of its start. Empty if none. */
  unmask?(bytes: Buffer): Buffer;
  /** Brings a pattern into the form of the messages. Throws if no message could match it. */
  pattern?(pattern: unknown): unknown;
  /** What a recording keeps of a message: a pattern without what differs from run to run, or the message itself. */
  store?(message: Message): unknown;
  /** Throws if the protocol cannot carry this reply in any state, so that the error comes where it is declared. */
  check?(reply: Reply): void;
  /** Whether a `sendFrame` of this leaves the open requests open. */
  isPush?(reply: Reply): boolean;
  /** Whether this reply goes to its request and leaves it open for another, as HTTP's 103 does. */
  isInterim?(reply: Reply): boolean;
}

declare const TYPES: unique symbol;

/** What the option `protocol` takes, besides a name. */
export interface Protocol<Message = unknown, Reply = unknown> {
  readonly name: string;
  readonly [TYPES]?: { message: Message; reply: Reply };
}

/** A protocol as the engine knows it. */
export interface DefinedProtocol extends Protocol {
  readonly definition: ProtocolDefinition<unknown, unknown>;
  /** The call of `protocol.…` that makes it again on another thread. */
  readonly recipe?: readonly [name: string, options: unknown];
}
