import { isLineEnd, readRequestHead } from '../http/request';
import { writeResponse } from '../http/response';
import type { Head } from '../http/syntax';
import { readResponse, readResponseHead } from '../http/upstream';
import {
  type Input,
  NOTHING,
  type Output,
  protocol,
  type Reading,
  type Request,
  type Session,
  type UpstreamReply,
} from '../kit';
import type { Compression } from './deflate';
import { CLOSE, CONTINUATION, type Frame, PING, PONG, TEXT, writeFrame } from './frames';
import { Handshake } from './handshake';
import { controlType, isRefusal, MessageReader, toFrame, toMessage } from './messages';
import type { WebSocketMessage, WebSocketOptions, WebSocketReply } from './types';

type Exchange = Request<WebSocketMessage, WebSocketReply>;
type Heard = UpstreamReply<WebSocketMessage, WebSocketReply>;

export class WebSocketSession implements Session<WebSocketMessage, WebSocketReply> {
  #handshake?: Handshake;
  #compression?: Compression;
  #open = false;
  /** Whether the server has sent a fragment, and not yet the end of its message. */
  #midMessage = false;
  #clientHasSentClose = false;
  /** Whose close has had its turn in the output. */
  readonly #closed = { client: false, server: false };
  readonly #fromClient = new MessageReader(true);
  readonly #fromUpstream = new MessageReader(false);
  readonly #json: boolean;

  constructor(private readonly options: WebSocketOptions) {
    this.#json = options.json ?? false;
  }

  ready(): boolean {
    return this.#open;
  }

  /** `terminate()` cuts a client off wherever it is. */
  mayAbort(): boolean {
    return this.#open;
  }

  push(reply: WebSocketReply, pongIsControl?: boolean): { bytes: Buffer; close: boolean } {
    const frame = toFrame(reply, this.#json, pongIsControl);
    const bytes = this.#closed.server ? NOTHING : this.#write(frame);
    this.#closed.server ||= frame.opcode === CLOSE;
    return { bytes, close: this.#closed.server && this.#closed.client };
  }

  *read(input: Input): Reading<Exchange> {
    if (!this.#handshake) return yield* this.#readUpgrade(input);
    yield* input.until(() => this.#open);
    const start = input.offset;
    const frame = yield* this.#fromClient.read(input);
    if (!frame) return { forward: NOTHING };
    const message = toMessage(frame, this.#json, () => input.fail('JSON in a text message', start));
    switch (frame.opcode) {
      case PONG:
        return { message, routine: () => NOTHING };
      case PING:
        return {
          message,
          routine: () => writeFrame({ opcode: PONG, payload: frame.payload }),
          reply: (reply) => this.push(reply, true),
        };
      case CLOSE:
        this.#clientHasSentClose = true;
        return {
          message,
          goodbye: true,
          routine: () => this.#answerClose(message),
          reply: (reply) => this.#answerClose(reply),
        };
      default:
        return { message, forward: frame.rebuilt ? writeFrame(frame, true) : undefined };
    }
  }

  *readReply(input: Input): Reading<Heard> {
    if (!this.#open) return yield* this.#readAnswerToUpgrade(input);
    const frame = yield* this.#fromUpstream.read(input);
    if (!frame) return {};
    let lossy = false;
    const reply = toMessage(frame, this.#json, () => {
      lossy = true;
    });
    if (frame.opcode >= CLOSE) return { reply, routine: frame.opcode !== CLOSE || this.#clientHasSentClose };
    const isValue = frame.opcode === TEXT && this.#json;
    // A number that JavaScript cannot hold, or another spacing, would come out changed.
    lossy ||= isValue && !frame.rebuilt && JSON.stringify(reply) !== frame.payload.toString();
    return { reply: isValue && controlType(reply) ? protocol.tag('json', reply) : reply, lossy };
  }

  /** The request for a head that starts at `start`. */
  upgrade(input: Input, head: Head, start: number): Exchange {
    const { subprotocol, deflate } = this.options;
    const subprotocols = subprotocol === undefined ? undefined : [subprotocol];
    const handshake = new Handshake(input, head, start, { subprotocols, deflate });
    this.#handshake = handshake;
    const [method, url, version] = head.start;
    return {
      message: { type: 'upgrade', url, headers: head.headers },
      forward: handshake.forUpstream,
      routine: () => this.#accept(handshake),
      answeredWith: () => {
        this.#open = true;
      },
      reply: (reply) => {
        if (isRefusal(reply)) return writeResponse(reply, { method, version, closes: true });
        if (controlType(reply) === 'upgrade') return this.#accept(handshake, (reply as { headers?: unknown }).headers);
        return Buffer.concat([this.#accept(handshake), this.push(reply).bytes]);
      },
    };
  }

  *#readUpgrade(input: Input): Reading<Exchange> {
    const start = input.offset;
    if (!isLineEnd(yield* input.peek())) return this.upgrade(input, yield* readRequestHead(input), start);
    yield* input.byte();
    return {};
  }

  *#readAnswerToUpgrade(input: Input): Reading<Heard> {
    const head = yield* readResponseHead(input);
    const status = Number(head.start[1]);
    const about = { type: 'upgrade', url: this.#handshake?.head.start[1] } as WebSocketMessage;
    if (status !== 101) return { ...(yield* readResponse(input, head, 'GET')), about };
    this.#open = true;
    const chosen = head.headers['sec-websocket-protocol'];
    if (chosen === this.#handshake?.subprotocol) return { routine: true };
    return { about, reply: { type: 'upgrade', headers: { 'Sec-WebSocket-Protocol': chosen ?? [] } } };
  }

  #accept(handshake: Handshake, headers?: unknown): Buffer {
    const { bytes, compression } = handshake.accept(headers);
    this.#open = true;
    this.#compression = compression;
    this.#fromClient.allow(compression);
    return bytes;
  }

  #answerClose(reply: WebSocketReply): Output {
    this.#closed.client = true;
    return this.push(reply);
  }

  /** A message in fragments goes uncompressed, so that each fragment is what the test has given. */
  #write(frame: Frame): Buffer {
    if (frame.opcode >= CLOSE) return writeFrame(frame);
    const continues = this.#midMessage;
    this.#midMessage = frame.unfinished === true;
    if (continues) return writeFrame({ ...frame, opcode: CONTINUATION });
    if (frame.unfinished || !this.#compression) return writeFrame(frame);
    return writeFrame({ ...frame, payload: this.#compression.deflate(frame.payload), compressed: true });
  }
}
