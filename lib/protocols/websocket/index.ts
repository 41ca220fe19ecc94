import { createHash } from 'node:crypto';
import type { HttpResponse } from '../http/types';
import {
  type Head,
  lists,
  maskHeaders,
  readHead,
  readResponse,
  withLowerCaseHeaders,
  writeFields,
  writeResponse,
} from '../http/wire';
import {
  type Input,
  isBytes,
  isError,
  isRecord,
  NOTHING,
  type Output,
  protocol,
  type ProtocolDefinition,
  type Reading,
  type Request,
  type Session,
  shown,
  type Tagged,
  type UpstreamReply,
} from '../kit';
import {
  BINARY,
  CLOSE,
  closePayload,
  type Frame,
  FrameReader,
  PING,
  PONG,
  TEXT,
  unmaskFrames,
  writeFrame,
} from './frames';
import type { WebSocketMessage, WebSocketOptions, WebSocketReply } from './types';

type Exchange = Request<WebSocketMessage, WebSocketReply>;

// RFC 6455, section 1.3.
const ACCEPT_SUFFIX = '258EAFA5-E914-47DA-95CA-C5AB0DC85B11';
const CONTROL_FIELDS: Record<string, string[]> = {
  ping: ['data'],
  pong: ['data'],
  close: ['code', 'reason'],
  upgrade: ['url', 'headers'],
};

/** The type of a message that is no text and no data. Under `json`, an object with any further field is a value. */
function controlType(value: unknown): string | undefined {
  if (!isRecord(value) || typeof value.type !== 'string' || !Object.hasOwn(CONTROL_FIELDS, value.type))
    return undefined;
  const fields = CONTROL_FIELDS[value.type]!;
  return Object.keys(value).every((key) => key === 'type' || fields.includes(key)) ? value.type : undefined;
}

const isRefusal = (reply: unknown): reply is HttpResponse => isRecord(reply) && typeof reply.status === 'number';

/** `pongIsControl`: under `json`, `{ type: 'pong' }` is a common message, and a control frame only in answer to a ping. */
function toFrame(reply: WebSocketReply, json: boolean, pongIsControl = !json): Frame {
  const type = controlType(reply);
  const { code, reason, data = '' } = (type ? reply : {}) as { code?: unknown; reason?: unknown; data?: string };
  if (type === 'close') return { opcode: CLOSE, payload: closePayload(code, reason) };
  if (type === 'ping' || (type === 'pong' && pongIsControl))
    return { opcode: type === 'ping' ? PING : PONG, payload: Buffer.from(data) };
  if (isBytes(reply)) return { opcode: BINARY, payload: Buffer.from(reply) };
  const explicit = protocol.tagOf(reply) === 'json';
  const text =
    (json || explicit) && !isError(reply) ? JSON.stringify(explicit ? (reply as Tagged).value : reply) : reply;
  if (typeof text === 'string') return { opcode: TEXT, payload: Buffer.from(text) };
  throw new Error(
    `a WebSocket message is text, bytes, a ping or a close, not ${shown(reply)}. For values, use protocol.websocket({ json: true })`,
  );
}

class WebSocketSession implements Session<WebSocketMessage, WebSocketReply> {
  #upgrade?: Head;
  #open = false;
  #clientHasSentClose = false;
  /** Whose close has had its turn in the output. */
  readonly #closed = { client: false, server: false };
  readonly #fromClient = new FrameReader(true);
  readonly #fromUpstream = new FrameReader(false);

  constructor(private readonly options: WebSocketOptions) {}

  ready(): boolean {
    return this.#open;
  }

  mayAbort(): boolean {
    return this.#open;
  }

  push(reply: WebSocketReply, pongIsControl?: boolean): { bytes: Buffer; close: boolean } {
    const frame = toFrame(reply, this.options.json ?? false, pongIsControl);
    const bytes = this.#closed.server ? NOTHING : writeFrame(frame);
    this.#closed.server ||= frame.opcode === CLOSE;
    return { bytes, close: this.#closed.server && this.#closed.client };
  }

  *read(input: Input): Reading<Exchange> {
    if (!this.#upgrade) return yield* this.#readUpgrade(input);
    yield* input.until(() => this.#open);
    const start = input.offset;
    const frame = yield* this.#fromClient.read(input);
    if (!frame) return { forward: NOTHING };
    const message = this.#toMessage(frame, () => input.fail('JSON in a text message', start));
    const { opcode, payload } = frame;
    if (opcode === PONG) return { message, routine: () => NOTHING };
    if (opcode === PING)
      return {
        message,
        routine: () => writeFrame({ opcode: PONG, payload }),
        reply: (reply) => this.push(reply, true),
      };
    if (opcode !== CLOSE) return { message, forward: frame.joined ? writeFrame(frame, true) : undefined };
    const answer = (reply: WebSocketReply): Output => ((this.#closed.client = true), this.push(reply));
    this.#clientHasSentClose = true;
    return { message, goodbye: true, routine: () => answer(message), reply: answer };
  }

  *readReply(input: Input): Reading<UpstreamReply<WebSocketMessage, WebSocketReply>> {
    if (!this.#open) {
      const head = yield* readHead(input, 'response');
      const about = { type: 'upgrade', url: this.#upgrade?.start[1] } as WebSocketMessage;
      if (head.start[1] !== '101') return { ...(yield* readResponse(input, head, 'GET')), about };
      this.#open = true;
      const chosen = head.headers['sec-websocket-protocol'];
      return chosen === this.#subprotocol()
        ? { routine: true }
        : { about, reply: { type: 'upgrade', headers: { 'Sec-WebSocket-Protocol': chosen ?? [] } } };
    }
    const frame = yield* this.#fromUpstream.read(input);
    if (!frame) return {};
    let lossy = false;
    const reply = this.#toMessage(frame, () => (lossy = true));
    if (frame.opcode >= CLOSE) return { reply, routine: frame.opcode !== CLOSE || this.#clientHasSentClose };
    const isValue = frame.opcode === TEXT && this.options.json;
    // A number that JavaScript cannot hold, or another spacing, would come out changed.
    lossy ||= !!isValue && !frame.joined && JSON.stringify(reply) !== frame.payload.toString();
    return { reply: isValue && controlType(reply) ? protocol.tag('json', reply) : reply, lossy };
  }

  #toMessage({ opcode, payload }: Frame, notJson: () => unknown): WebSocketMessage {
    if (opcode === BINARY) return payload;
    if (opcode === CLOSE)
      return payload.length > 0
        ? { type: 'close', code: payload.readUInt16BE(), reason: payload.toString('utf8', 2) }
        : { type: 'close' };
    if (opcode !== TEXT)
      return { type: opcode === PING ? 'ping' : 'pong', ...(payload.length > 0 && { data: payload }) };
    try {
      return this.options.json ? (JSON.parse(payload.toString()) as WebSocketMessage) : payload.toString();
    } catch {
      notJson();
      return payload.toString();
    }
  }

  #subprotocol(): string | undefined {
    const offered = this.#upgrade?.headers['sec-websocket-protocol']?.split(',').map((name) => name.trim()) ?? [];
    return offered.find((name) => name === (this.options.subprotocol ?? name));
  }

  *#readUpgrade(input: Input): Reading<Exchange> {
    const head = yield* readHead(input, 'request');
    const { start, fields, headers } = head;
    const key = headers['sec-websocket-key'];
    if (
      start[0] !== 'GET' ||
      !lists(headers.upgrade, 'websocket') ||
      !lists(headers.connection, 'upgrade') ||
      !key ||
      headers['sec-websocket-version'] !== '13'
    ) {
      input.fail(
        'a GET with Upgrade: websocket, Connection: Upgrade, Sec-WebSocket-Key and Sec-WebSocket-Version: 13',
        0,
      );
    }
    this.#upgrade = head;
    const accept = (own: object = {}): Buffer => {
      const ours = {
        Upgrade: 'websocket',
        Connection: 'Upgrade',
        'Sec-WebSocket-Accept': createHash('sha1')
          .update(key + ACCEPT_SUFFIX)
          .digest('base64'),
        'Sec-WebSocket-Protocol': this.#subprotocol() ?? [],
      };
      const replaced = Object.keys(own).map((name) => name.toLowerCase());
      const all = [
        ...Object.entries(ours).filter(([name]) => !replaced.includes(name.toLowerCase())),
        ...Object.entries(own),
      ];
      const bytes = Buffer.from(`HTTP/1.1 101 Switching Protocols\r\n${writeFields(all)}\r\n`, 'latin1');
      this.#open = true;
      return bytes;
    };
    return {
      message: { type: 'upgrade', url: start[1], headers },
      // An upstream that compressed its messages could not be read along.
      forward: Buffer.from(
        `${start.join(' ')}\r\n${writeFields(fields.filter(([name]) => !/^sec-websocket-extensions$/i.test(name)))}\r\n`,
        'latin1',
      ),
      routine: () => accept(),
      answeredWith: () => void (this.#open = true),
      reply: (reply) => {
        if (isRefusal(reply)) return writeResponse(reply, { method: 'GET', version: start[2], closes: true });
        if (controlType(reply) === 'upgrade') return accept((reply as { headers?: object }).headers);
        return Buffer.concat([accept(), this.push(reply).bytes]);
      },
    };
  }
}

export function definition(options: WebSocketOptions): ProtocolDefinition<WebSocketMessage, WebSocketReply> {
  const { json = false } = options;
  const isUpgrade = (message: unknown): message is Record<string, unknown> => controlType(message) === 'upgrade';
  return {
    name: 'websocket',
    ordered: false,
    unmask: unmaskFrames,
    connect: () => new WebSocketSession(options),
    label: (message) => controlType(message) ?? 'message',
    // A RegExp is for what the client has to say, and takes nothing from the routine.
    text: (message) =>
      typeof message === 'string' || isBytes(message)
        ? message.toString()
        : controlType(message) && !json
          ? ''
          : JSON.stringify(message),
    check: (reply) => void (isRefusal(reply) || isUpgrade(reply) || writeFrame(toFrame(reply, json))),
    pattern(pattern) {
      if (isUpgrade(pattern)) return withLowerCaseHeaders(pattern);
      const known = ['type', ...Object.values(CONTROL_FIELDS).flat()];
      const possible =
        typeof pattern === 'string' ||
        isBytes(pattern) ||
        (isRecord(pattern) &&
          (protocol.tagOf(pattern) !== undefined || Object.keys(pattern).every((key) => known.includes(key))));
      if (json || (possible && (typeof (pattern as { type?: unknown }).type !== 'string' || controlType(pattern))))
        return pattern;
      throw new Error(
        `a WebSocket message is text or bytes, so none can match ${shown(pattern)}. For values, use protocol.websocket({ json: true })`,
      );
    },
    mask: (message, hide) =>
      isUpgrade(message) ? (maskHeaders(message as { headers: unknown }, hide) as WebSocketMessage) : message,
    store: (message) => (isUpgrade(message) ? { type: 'upgrade', url: (message as { url?: string }).url } : message),
  };
}
