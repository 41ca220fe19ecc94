// Another protocol, carried in binary frames. Tests see only that protocol's messages.
import { passwordsIn } from '../http/passwords';
import { readRequestHead } from '../http/request';
import { readResponse, readResponseHead } from '../http/upstream';
import {
  type Input,
  isRecord,
  NOTHING,
  type Output,
  type OutputDetails,
  type ProtocolDefinition,
  type Reading,
  type Request,
  type Session,
  type UpstreamReply,
} from '../kit';
import { BINARY, CLOSE, closeFrame, type Frame, payloadsIn, PING, PONG, writeFrame } from './frames';
import { Handshake } from './handshake';
import { PayloadInput } from './payload-input';

type Exchange = Request<unknown, unknown>;
type Bytes = NonNullable<OutputDetails['bytes']>;

function inFrame(bytes: Bytes, masked = false): Buffer {
  const payload = Buffer.from(bytes as Uint8Array);
  return payload.length > 0 ? writeFrame({ opcode: BINARY, payload }, masked) : NOTHING;
}

function plumbingFor({ opcode, payload }: Frame): Exchange {
  if (opcode === PING) return { routine: () => writeFrame({ opcode: PONG, payload }) };
  if (opcode === PONG) return {};
  if (opcode !== CLOSE) return { forward: NOTHING };
  return { goodbye: true, routine: () => ({ bytes: writeFrame({ opcode, payload }), close: true }) };
}

class TunnelSession implements Session<unknown, unknown> {
  #fromClient?: PayloadInput;
  #fromUpstream?: PayloadInput;

  constructor(
    private readonly carried: Session<unknown, unknown>,
    private readonly subprotocols: string[],
  ) {}

  ready(): boolean {
    return this.#fromClient !== undefined && (this.carried.ready?.() ?? true);
  }

  mayAbort(): boolean {
    return this.carried.mayAbort?.() ?? false;
  }

  push(reply: unknown): Output {
    return this.#wrap(this.carried.push?.(reply) ?? NOTHING);
  }

  *read(input: Input): Reading<Exchange> {
    const payload = this.#fromClient;
    if (!payload) return yield* this.#readUpgrade(input);
    const frame = yield* payload.begin();
    if (frame) return plumbingFor(frame);
    const request = yield* this.carried.read(payload);
    // A frame may hold other messages too, which a stub may take.
    return { ...request, ...this.#answersTo(request), forward: inFrame(request.forward ?? payload.taken, true) };
  }

  *readReply(input: Input, open: (index?: number) => Exchange | undefined): Reading<UpstreamReply<unknown, unknown>> {
    const payload = this.#fromUpstream;
    if (!payload) return yield* this.#readAnswerToUpgrade(input);
    const frame = yield* payload.begin();
    if (frame || !this.carried.readReply) return { routine: true };
    return yield* this.carried.readReply(payload, open);
  }

  *#readUpgrade(input: Input): Reading<Exchange> {
    const handshake = new Handshake(input, yield* readRequestHead(input), 0, { subprotocols: this.subprotocols });
    this.#fromClient = new PayloadInput(input, true, inFrame);
    return { forward: handshake.forUpstream, routine: () => handshake.accept().bytes };
  }

  *#readAnswerToUpgrade(input: Input): Reading<UpstreamReply<unknown, unknown>> {
    const head = yield* readResponseHead(input);
    yield* readResponse(input, head, 'GET');
    if (head.start[1] !== '101') return { lossy: true };
    this.#fromUpstream = new PayloadInput(input, false, inFrame);
    return { routine: true };
  }

  /** Whether a request has each of these says how it is to be treated, so none is added. */
  #answersTo(request: Exchange): Exchange {
    const routine = request.routine?.bind(request);
    const reply = request.reply?.bind(request);
    const overrule = request.overrule?.bind(request);
    const wrapIfAny = (output: Output | undefined): Output | undefined =>
      output === undefined ? undefined : this.#wrap(output);
    return {
      routine: routine && (() => this.#wrap(routine())),
      reply: reply && ((value) => this.#wrap(reply(value))),
      overrule: overrule && (() => wrapIfAny(overrule())),
      answeredWith: (bytes) => request.answeredWith?.(payloadsIn(bytes, false)),
    };
  }

  #wrap(output: Output): OutputDetails {
    const details = (isRecord(output) ? output : { bytes: output }) as OutputDetails;
    const closes = details.close === true || details.violation !== undefined;
    const frames = [this.#takePong(), inFrame(details.bytes ?? NOTHING), closes ? closeFrame(1000) : NOTHING];
    return { ...details, bytes: Buffer.concat(frames) };
  }

  #takePong(): Buffer {
    const input = this.#fromClient;
    if (!input?.pendingPing) return NOTHING;
    const pong = writeFrame({ opcode: PONG, payload: input.pendingPing });
    input.pendingPing = undefined;
    return pong;
  }
}

export function tunnelled(
  carried: ProtocolDefinition<unknown, unknown>,
  subprotocols: string[],
): ProtocolDefinition<unknown, unknown> {
  return {
    ...carried,
    connect: (context) => new TunnelSession(carried.connect(context), subprotocols),
    unmask: (bytes) => payloadsIn(bytes, true),
    passwordsIn(bytes) {
      // A frame has its mask with it, so that hides nothing.
      const inPayload = carried.passwordsIn?.(payloadsIn(bytes, true)) ?? [];
      return inPayload.length > 0 ? [[0, bytes.length]] : passwordsIn(bytes);
    },
  };
}
