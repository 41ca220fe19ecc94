import { NO_BYTES, toBuffer } from '../bytes/bytes';
import type {
  DefinedProtocol,
  Output,
  Request,
  Session,
  SessionContext,
  UpstreamReply,
} from '../bytes/protocol/definition';
import { StreamInput } from '../bytes/protocol/input';
import { tagOf } from '../bytes/protocol/tagged';
import type { ConnectionRecord } from '../conversation/log';
import { Queue } from '../support/queue';
import { show } from '../support/text';
import type { Incoming } from './open-requests';
import type { Composed } from './outbox';

type AnyRequest = Request<unknown, unknown>;

function toComposed(output: Output): Composed {
  if (Buffer.isBuffer(output)) return { data: output };
  if (typeof output === 'string' || Array.isArray(output) || ArrayBuffer.isView(output)) {
    return { data: toBuffer(output, "the protocol's output") };
  }
  const { bytes, close, startTls } = output as Exclude<Output, string | Uint8Array | readonly number[]>;
  return { data: bytes === undefined ? NO_BYTES : toComposed(bytes).data, close, startTls };
}

/** A protocol on one connection. It cuts each direction into messages, once, logs them, and encodes the replies. */
export class ProtocolSession {
  /** Set once a stream has turned out not to be the protocol. */
  broken = false;
  greeting: AnyRequest | undefined;
  readonly #session: Session<unknown, unknown>;
  readonly #input: StreamInput<AnyRequest>;
  #replies?: StreamInput<UpstreamReply<unknown, unknown>>;
  /** The requests that an upstream has yet to answer. */
  readonly #asked = new Queue<Incoming>();
  /** How much of the client's stream belongs to earlier tests, and how much of this test's has been cut. */
  #base = 0;
  #cutUpTo = 0;

  /** A `passive` session only reads along, for the log. */
  constructor(
    readonly protocol: DefinedProtocol,
    private record: ConnectionRecord,
    context: SessionContext<unknown, unknown>,
    private readonly limit: number,
    readonly passive: boolean,
  ) {
    const session = (this.#session = protocol.definition.connect(context));
    this.#input = new StreamInput((input) => session.read(input), limit);
    this.greeting = session.greeting;
    record.add({ type: 'protocol', protocol });
  }

  get ordered(): boolean {
    return this.protocol.definition.ordered !== false;
  }

  get ready(): boolean {
    return this.#session.ready?.() ?? true;
  }

  get readsReplies(): boolean {
    return this.#session.readReply !== undefined;
  }

  /** Whether an upstream owes a reply, or is in the middle of one. */
  get awaitsUpstream(): boolean {
    return this.#asked.size > 0 || this.#replies?.midway === true;
  }

  /** Where, in this test's log, the bytes start that are no whole message. */
  get cutUpTo(): number {
    return this.#cutUpTo;
  }

  /** Turns an offset of the whole stream into one of this test's log. */
  inLog(offset: number): number {
    return Math.max(0, offset - this.#base);
  }

  carryOver(record: ConnectionRecord): void {
    this.record = record;
    this.#base = this.#input.end;
    this.#cutUpTo = 0;
    record.add({ type: 'protocol', protocol: this.protocol });
  }

  receive(chunk: Buffer): void {
    if (!this.broken) this.#input.push(chunk);
  }

  /** The client's next whole message. Throws if the bytes are not the protocol. */
  next(): Incoming | undefined {
    for (let request; !this.broken && (request = this.#input.next());) {
      const [from, to] = [this.#cutUpTo, this.inLog(this.#input.offset)];
      // What an earlier test sent and left unread is not this test's.
      if (to <= from) continue;
      const routine = request.message === undefined || (request.routine !== undefined && !request.notable);
      const logged = { direction: 'received', from, to, value: request.message, routine } as const;
      this.record.add({ type: 'message', message: logged });
      this.#cutUpTo = to;
      return { from, to, request, routine, logged, bytes: this.#input.taken, state: 'new', offeredUpTo: 0 };
    }
    return undefined;
  }

  /** What the client has sent beyond its last message, for TLS to take. */
  drain(): Buffer {
    return this.#input.drain();
  }

  routineOf(output: Output | undefined): Composed {
    const composed = toComposed(output ?? NO_BYTES);
    composed.kind = 'routine';
    return composed;
  }

  /** A test's reply to `request`, or with none, to nothing. */
  speak(request: AnyRequest | undefined, value: unknown, isRaw: boolean): Composed {
    const { name, definition } = this.protocol;
    if (isRaw) {
      request?.answeredWith?.(value as Buffer);
      return { data: value as Buffer, kind: 'raw' };
    }
    if (tagOf(value) === 'routine') {
      if (request?.routine) return this.routineOf(request.routine());
      throw new Error(
        `the routine of ${name} has no answer to ${request ? 'this request' : 'give: no request is open'}`,
      );
    }
    definition.check?.(value);
    const output = request?.reply ? request.reply(value) : this.#session.push?.(value);
    if (output === undefined) throw new Error(`${show(value)} answers no request, and ${name} has no message for that`);
    const composed = toComposed(output);
    composed.value = value;
    return composed;
  }

  /** Notes that an upstream gets this request. */
  relay(incoming: Incoming): void {
    const { request, logged } = incoming;
    if (this.ordered && request.reply) this.#asked.push(incoming);
    if (logged && !this.passive)
      this.record.add({
        type: 'relayed',
        relayed: { message: logged, subscribes: request.subscribes, goodbye: request.goodbye },
      });
  }

  /** Logs the messages in an upstream's bytes, which end at `end` of the output. Throws if they are not the protocol. */
  overhear(data: Buffer, end: number, closed = false): void {
    const open = (index?: number): AnyRequest | undefined => this.#asked.peek(index)?.request;
    const input = (this.#replies ??= new StreamInput((replies) => this.#session.readReply!(replies, open), this.limit));
    input.push(data);
    input.closed = closed;
    for (let heard; !this.broken && (heard = input.next());) {
      const to = end - (input.end - input.offset);
      const from = Math.max(0, to - (input.offset - input.start));
      const finished = Array.from({ length: heard.answers ?? 0 }, () => this.#asked.shift()?.logged?.from);
      const message = {
        direction: 'sent',
        from,
        to,
        value: heard.reply,
        routine: heard.routine,
        raw: heard.lossy,
      } as const;
      this.record.add({ type: 'message', message });
      if (this.passive) continue;
      for (const answers of finished.slice(0, -1))
        this.record.add({ type: 'relayed', relayed: { message: { ...message, routine: true }, answers } });
      this.record.add({ type: 'relayed', relayed: { message, answers: finished.at(-1), about: heard.about } });
    }
  }
}
