import { type Bytes, NO_BYTES } from '../../bytes/bytes';
import type { DefinedProtocol, Session, SessionContext, UpstreamReply } from '../../bytes/protocol/definition';
import { DefinitionError, isMistakeInDefinition, NotTheProtocol, RuleBroken } from '../../bytes/protocol/errors';
import { StreamInput } from '../../bytes/protocol/input';
import { fits } from '../../bytes/protocol/match';
import type { LoggedMessage } from '../../conversation/events';
import type { ConnectionRecord } from '../../conversation/log';
import { Queue } from '../../support/queue';
import { messageOf } from '../../support/text';
import type { Composed } from '../output/outbox';
import { type AnyRequest, greetingOf, type Incoming } from './incoming';
import { Speech } from './speech';

type AnyReply = UpstreamReply<unknown, unknown>;

/** Bytes that are not the protocol. */
export interface Undecodable {
  /** Where the message starts that could not be read, and where it went wrong. */
  readonly from: number;
  readonly offset: number;
  readonly reason: string;
  /** Set where the bytes are a message that breaks a rule, and where the protocol's own code is at fault. */
  readonly blame?: 'rule' | 'definition';
  readonly message?: unknown;
  /** With this, the server answers and closes. */
  readonly answer?: Bytes;
}

function undecodableOf(error: unknown, from: number, inLog: (offset: number) => number): Undecodable {
  const reason = messageOf(error);
  if (error instanceof NotTheProtocol) return { from, offset: inLog(error.offset), reason, answer: error.answer };
  if (error instanceof RuleBroken) {
    const { message, answer = NO_BYTES } = error.violation;
    return { from, offset: from, reason, blame: 'rule', message, answer };
  }
  return { from, offset: from, reason, blame: isMistakeInDefinition(error) ? 'definition' : undefined };
}

/** A `connect` that throws is reported as a `read` that does, since only then is there a test to tell. */
function connect(
  { definition }: DefinedProtocol,
  context: SessionContext<unknown, unknown>,
): Session<unknown, unknown> {
  try {
    const session = definition.connect(context) as Partial<Session<unknown, unknown>> | undefined;
    if (typeof session?.read === 'function') return session as Session<unknown, unknown>;
    throw new Error('it must return a session with a generator *read(input)');
  } catch (error) {
    return {
      read() {
        throw new DefinitionError(`connect failed: ${messageOf(error)}`);
      },
    };
  }
}

/** A protocol on one connection. It cuts each direction into messages, once, logs them, and encodes the replies. */
export class ProtocolSession {
  readonly speech: Speech;
  readonly #session: Session<unknown, unknown>;
  readonly #input: StreamInput<AnyRequest>;
  #upstreamInput?: StreamInput<AnyReply>;
  /** The requests that an upstream has yet to answer. */
  readonly #asked = new Queue<Incoming>();
  #greeting: AnyRequest | undefined;
  /** Set once a stream has turned out not to be the protocol. */
  #broken = false;
  /** How much of the client's stream belongs to earlier tests. */
  #base = 0;
  #greeted = false;
  #hasRoutineState = false;
  #cutUpTo = 0;

  /** A `passive` session only reads along, for the log. */
  constructor(
    readonly protocol: DefinedProtocol,
    private record: ConnectionRecord,
    context: SessionContext<unknown, unknown>,
    private readonly limit: number,
    readonly passive: boolean,
  ) {
    const session = connect(protocol, context);
    this.speech = new Speech(protocol, session);
    this.#session = session;
    this.#input = new StreamInput((input) => session.read(input), limit);
    this.#greeting = session.greeting;
    record.add({ type: 'protocol', protocol });
  }

  get ordered(): boolean {
    return this.#session.ordered ?? this.protocol.definition.ordered !== false;
  }

  get ready(): boolean {
    return this.#session.ready?.() ?? true;
  }

  get readsReplies(): boolean {
    return this.#session.readReply !== undefined;
  }

  /** Whether an upstream owes a reply, or is in the middle of one. */
  get awaitsUpstream(): boolean {
    return (this.ordered && this.#asked.size > 0) || this.#upstreamInput?.midway === true;
  }

  /** Whether the client's last bytes are only the start of a message. */
  get isMidMessage(): boolean {
    return !this.#broken && this.#input.midway && !this.#input.blocked && this.#cutUpTo < this.record.received.length;
  }

  /** Whether the client may give up the message that it is in the middle of. */
  get mayAbort(): boolean {
    return this.#session.mayAbort?.() ?? false;
  }

  get canPush(): boolean {
    return this.#session.push !== undefined;
  }

  /** Where, in this test's log, the bytes start that are no whole message. */
  get cutUpTo(): number {
    return this.#cutUpTo;
  }

  /** Whether the server is to speak first, and has not. */
  get owesGreeting(): boolean {
    return this.#greeting !== undefined;
  }

  /** Whether either side has said anything in it. */
  get hasBegun(): boolean {
    return this.#greeted || this.#input.end > 0;
  }

  /** Whether there has been a greeting, a log-in or the like, which a new upstream would not know of. */
  get hasRoutineState(): boolean {
    return this.#greeted || this.#hasRoutineState;
  }

  takeGreeting(): Incoming | undefined {
    const request = this.#greeting;
    if (request) this.#greeted = true;
    this.#greeting = undefined;
    return request && greetingOf(request);
  }

  carryOver(record: ConnectionRecord): void {
    this.record = record;
    this.#base = this.#input.end;
    this.#cutUpTo = 0;
    record.add({ type: 'protocol', protocol: this.protocol });
  }

  receive(chunk: Buffer): void {
    if (!this.#broken) this.#input.push(chunk);
  }

  /** Hands each whole message that has come to `take`. Returns what has ended the stream's reading for good, once. */
  decode(take: (incoming: Incoming) => void): Undecodable | undefined {
    if (this.#broken) return this.giveUp('the bytes before them could not be read');
    try {
      for (let request = this.#input.next(); request; request = this.#input.next()) {
        const to = this.#inLog(this.#input.offset);
        // What an earlier test sent and left unread is not this test's.
        if (to > this.#cutUpTo) take(this.#logRequest(request, to));
      }
    } catch (error) {
      const undecodable = undecodableOf(error, this.#cutUpTo, (offset) => this.#inLog(offset));
      return this.giveUp(undecodable.reason) && undecodable;
    }
    if (this.#input.blocked) this.#logUnreadable('what they mean depends on a reply that has not been given', true);
    return undefined;
  }

  /** Reads no further. Returns the bytes that are left undecoded, once there are any, and only once in each test. */
  giveUp(reason: string): Undecodable | undefined {
    this.#broken = true;
    const isNews = this.#logUnreadable(reason, false);
    return isNews ? { from: this.#cutUpTo, offset: this.#cutUpTo, reason } : undefined;
  }

  /** What the client has sent beyond its last message, for TLS to take. */
  drain(): Buffer {
    return this.#input.drain();
  }

  /** Logs a reply of this server's own. */
  logReply({ value, kind, refusal, parts }: Composed, from: number, to: number): void {
    if (parts) return this.#logParts(parts, from);
    const message: LoggedMessage = {
      direction: 'sent',
      from,
      to,
      value,
      routine: kind === 'routine',
      raw: kind === 'raw',
      refusal,
    };
    this.record.add({ type: 'message', message });
  }

  /** Notes that an upstream gets this request. */
  relay(incoming: Incoming): void {
    const { request, logged } = incoming;
    if (request.reply && (this.ordered || !request.routine)) this.#asked.push(incoming);
    if (!logged || this.passive) return;
    const { subscribes, goodbye } = request;
    this.record.add({ type: 'relayed', relayed: { message: logged, subscribes, goodbye } });
  }

  /** Logs the messages in an upstream's bytes, which end at `end` of the output. Returns why they are not the protocol. */
  overhear(data: Buffer, end: number, closed: boolean): string | undefined {
    const input = this.#broken ? undefined : this.#openUpstreamInput();
    if (!input) return undefined;
    input.push(data);
    input.closed = closed;
    try {
      for (let heard = input.next(); heard; heard = input.next()) {
        const to = end - (input.end - input.offset);
        const from = Math.max(0, to - (input.offset - input.start));
        this.#logUpstreamReply(heard, from, to);
      }
      return undefined;
    } catch (error) {
      this.#broken = true;
      return messageOf(error);
    }
  }

  #logParts(parts: Composed[], start: number): void {
    let from = start;
    for (const part of parts) {
      if (part.data.length > 0) this.logReply(part, from, from + part.data.length);
      from += part.data.length;
    }
  }

  /** Tells the matchers of bytes that they cannot see as messages. Returns whether they did not know. */
  #logUnreadable(reason: string, temporary: boolean): boolean {
    const { record } = this;
    const from = this.#cutUpTo;
    const known = record.unreadable && (temporary || !record.unreadable.temporary);
    if (known || from === record.received.length) return false;
    record.add({ type: 'unreadable', unreadable: { from, reason, temporary } });
    return true;
  }

  /** Turns an offset of the whole stream into one of this test's log. */
  #inLog(offset: number): number {
    return Math.max(0, offset - this.#base);
  }

  #logRequest(request: AnyRequest, to: number): Incoming {
    const from = this.#cutUpTo;
    const routine =
      request.message === undefined || (request.routine !== undefined && !request.notable && !request.lastResort);
    const { message: value, lastResort } = request;
    const logged: LoggedMessage = { direction: 'received', from, to, value, routine, lastResort };
    this.record.add({ type: 'message', message: logged });
    this.#cutUpTo = to;
    if (routine && request.message !== undefined) this.#hasRoutineState = true;
    return { from, to, request, routine, logged, bytes: this.#input.taken, state: 'new', offeredUpTo: 0 };
  }

  #openUpstreamInput(): StreamInput<AnyReply> | undefined {
    if (this.#upstreamInput) return this.#upstreamInput;
    const readReply = this.#session.readReply?.bind(this.#session);
    const open = (index?: number): AnyRequest | undefined => this.#asked.peek(index)?.request;
    this.#upstreamInput = readReply && new StreamInput((input) => readReply(input, open), this.limit);
    return this.#upstreamInput;
  }

  /** With no order to go by, a reply names its request, or says what it is about. */
  #takeNamedRequest({ request, about }: AnyReply): Incoming | undefined {
    if (this.ordered || (request === undefined && about === undefined)) return undefined;
    const asked = this.#asked.clear();
    const named = asked.find((one) => (request ? one.request === request : fits(about, one.request.message)));
    for (const other of asked) if (other !== named) this.#asked.push(other);
    return named;
  }

  #logUpstreamReply(heard: AnyReply, from: number, to: number): void {
    const { reply, answers = 0, routine, lossy } = heard;
    const named = this.#takeNamedRequest(heard);
    const about = named ? undefined : heard.about;
    const answered = named ? [named] : Array.from({ length: answers }, () => this.#asked.shift());
    const finished = answered.map((incoming) => incoming?.logged?.from);
    const message: LoggedMessage = { direction: 'sent', from, to, value: reply, routine, raw: lossy };
    this.record.add({ type: 'message', message: heard.quiet ? { ...message, routine: true } : message });
    if (this.passive) return;
    for (const earlier of finished.slice(0, -1)) {
      this.record.add({ type: 'relayed', relayed: { message: { ...message, routine: true }, answers: earlier } });
    }
    this.record.add({ type: 'relayed', relayed: { message, answers: finished.at(-1), about } });
  }
}
