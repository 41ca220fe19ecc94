// Between frames, and the messages and replies that tests see.
import { isUtf8 } from 'node:buffer';
import type { HttpResponse } from '../http/types';
import { type Input, isBytes, isError, isRecord, onlyFields, protocol, type Reading, shown, type Tagged } from '../kit';
import type { Compression } from './deflate';
import {
  BINARY,
  CLOSE,
  closePayload,
  type Frame,
  type FrameHeader,
  FrameReader,
  INVALID_DATA,
  PING,
  PONG,
  reject,
  TEXT,
} from './frames';
import type { WebSocketMessage, WebSocketReply } from './types';

export const CONTROL_FIELDS: Record<string, string[]> = {
  ping: ['data'],
  pong: ['data'],
  close: ['code', 'reason'],
  upgrade: ['url', 'headers'],
};

/** The type of a message that is no text and no data. Under `json`, an object with any further field is a value. */
export function controlType(value: unknown): string | undefined {
  if (!isRecord(value) || typeof value.type !== 'string' || !Object.hasOwn(CONTROL_FIELDS, value.type))
    return undefined;
  const fields = CONTROL_FIELDS[value.type] ?? [];
  return Object.keys(value).every((key) => key === 'type' || fields.includes(key)) ? value.type : undefined;
}

export function isRefusal(reply: unknown): reply is HttpResponse {
  return isRecord(reply) && typeof reply.status === 'number';
}

function toFragment(reply: unknown): Frame {
  onlyFields(reply, ['type', 'data'], 'a fragment');
  const { data } = reply;
  if (typeof data !== 'string' && !isBytes(data))
    throw new Error(`the data of a fragment is text or bytes, not ${shown(data)}`);
  return { opcode: typeof data === 'string' ? TEXT : BINARY, payload: Buffer.from(data), unfinished: true };
}

function toText(reply: WebSocketReply, json: boolean): string {
  const isTagged = protocol.tagOf(reply) === 'json';
  const isValue = (json || isTagged) && !isError(reply);
  const text = isValue ? JSON.stringify(isTagged ? (reply as Tagged).value : reply) : reply;
  if (typeof text === 'string') return text;
  throw new Error(
    `a WebSocket message is text, bytes, a ping or a close, not ${shown(reply)}. For values, use protocol.websocket({ json: true })`,
  );
}

/** `pongIsControl`: under `json`, `{ type: 'pong' }` is a common message, and a control frame only in answer to a ping. */
export function toFrame(reply: WebSocketReply, json: boolean, pongIsControl = !json): Frame {
  const type = controlType(reply);
  const { code, reason, data = '' } = (type ? reply : {}) as { code?: unknown; reason?: unknown; data?: string };
  if (type === 'close') return { opcode: CLOSE, payload: closePayload(code, reason) };
  if (type === 'ping') return { opcode: PING, payload: Buffer.from(data) };
  if (type === 'pong' && pongIsControl) return { opcode: PONG, payload: Buffer.from(data) };
  if (isBytes(reply)) return { opcode: BINARY, payload: Buffer.from(reply) };
  if (!json && isRecord(reply) && reply.type === 'fragment') return toFragment(reply);
  return { opcode: TEXT, payload: Buffer.from(toText(reply, json)) };
}

/** If text is not the JSON that it should be, `notJson` is called, and the message is the text. */
export function toMessage({ opcode, payload }: Frame, json: boolean, notJson: () => void): WebSocketMessage {
  if (opcode === BINARY) return payload;
  if (opcode === CLOSE) {
    if (payload.length === 0) return { type: 'close' };
    return { type: 'close', code: payload.readUInt16BE(), reason: payload.toString('utf8', 2) };
  }
  if (opcode !== TEXT) return { type: opcode === PING ? 'ping' : 'pong', ...(payload.length > 0 && { data: payload }) };
  try {
    return json ? (JSON.parse(payload.toString()) as WebSocketMessage) : payload.toString();
  } catch {
    notJson();
    return payload.toString();
  }
}

/** Reads one side's messages, with their fragments joined. */
export class MessageReader {
  readonly #frames: FrameReader;
  #compression?: Compression;
  #begun?: { first: FrameHeader; parts: Buffer[] };

  constructor(masked: boolean) {
    this.#frames = new FrameReader(masked);
  }

  allow(compression: Compression | undefined): void {
    this.#compression = compression;
    this.#frames.allowsCompression = compression !== undefined;
  }

  /** None for a fragment that is not the last. A message is `rebuilt` if it is more than its last frame's payload. */
  *read(input: Input): Reading<(Frame & { rebuilt: boolean }) | undefined> {
    const header = yield* this.#frames.readHeader(input);
    const data = yield* this.#frames.readPayload(input, header);
    if (header.opcode >= CLOSE) return { opcode: header.opcode, payload: data, rebuilt: false };

    const message = this.#begun ?? { first: header, parts: [] };
    message.parts.push(data);
    this.#begun = header.unfinished ? message : undefined;
    if (header.unfinished) return undefined;

    const { first, parts } = message;
    const joined = parts.length > 1 ? Buffer.concat(parts) : data;
    const payload =
      first.compressed && this.#compression ? this.#compression.inflate(input, joined, header.start) : joined;
    if (first.opcode === TEXT && !isUtf8(payload)) reject(input, 'text in UTF-8', INVALID_DATA, header.start);
    return { opcode: first.opcode, payload, rebuilt: payload !== data };
  }
}
