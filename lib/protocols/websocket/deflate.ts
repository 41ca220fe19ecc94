// The extension permessage-deflate, by RFC 7692. Each message is compressed by itself, so zlib needs no state.
import { constants, deflateRawSync, inflateRawSync } from 'node:zlib';
import type { Input } from '../kit';
import { INVALID_DATA, reject, TOO_BIG } from './frames';

const NAME = 'permessage-deflate';
const TOKEN = "[\\w!#$%&'*+.^`|~-]+";
const PARAMETER = new RegExp(`^(${TOKEN})(?:=(?:(${TOKEN})|"(${TOKEN})"))?$`);
const WINDOW_BITS = /^(8|9|1[0-5])$/;
const VALUES = new Map([
  ['server_no_context_takeover', /^$/],
  ['client_no_context_takeover', /^$/],
  ['server_max_window_bits', WINDOW_BITS],
  ['client_max_window_bits', /^(|8|9|1[0-5])$/],
]);
/** What a flush ends in, and a sender leaves out. */
const TAIL = Buffer.of(0, 0, 0xff, 0xff);
const MEBIBYTE = 2 ** 20;
// The first is ws's `maxPayload`. The second bounds the memory, since the log counts only the compressed bytes.
const LARGEST_MESSAGE = 100 * MEBIBYTE;
const MOST_ON_A_CONNECTION = 256 * MEBIBYTE;

type Parameter = [name: string, value: string];

/** An extension's name and its parameters. Undefined if it is malformed. */
function parseOffer(offer: string): { name: string; parameters: Parameter[] } | undefined {
  const parts: Parameter[] = [];
  for (const part of offer.split(';')) {
    const [, name, bare, quoted] = PARAMETER.exec(part.trim()) ?? [];
    if (name === undefined) return undefined;
    parts.push([name, bare ?? quoted ?? '']);
  }
  const [[name, value] = ['', ''], ...parameters] = parts;
  return value === '' ? { name, parameters } : undefined;
}

function areValid(parameters: Parameter[]): boolean {
  const hasNoneTwice = new Map(parameters).size === parameters.length;
  return hasNoneTwice && parameters.every(([name, value]) => VALUES.get(name)?.test(value));
}

function inflate(payload: Buffer, maxOutputLength: number): Buffer {
  return inflateRawSync(Buffer.concat([payload, TAIL]), { finishFlush: constants.Z_SYNC_FLUSH, maxOutputLength });
}

/** For a look at what a client has sent. It gives back what it cannot inflate. */
export function inflateIfPossible(payload: Buffer): Buffer {
  try {
    return inflate(payload, LARGEST_MESSAGE);
  } catch {
    return payload;
  }
}

export class Compression {
  #inflatedSoFar = 0;

  /** `windowBits` is the client's limit for the server's window, if it has one. */
  constructor(private readonly windowBits: string | undefined) {}

  /** The value of Sec-WebSocket-Extensions that accepts it. */
  get header(): string {
    const limit = this.windowBits ? `; server_max_window_bits=${this.windowBits}` : '';
    return `${NAME}; server_no_context_takeover; client_no_context_takeover${limit}`;
  }

  deflate(payload: Buffer): Buffer {
    // zlib has no window of 8 bits. Without references, any window will do.
    const strategy = this.windowBits ? constants.Z_HUFFMAN_ONLY : constants.Z_DEFAULT_STRATEGY;
    return deflateRawSync(payload, { finishFlush: constants.Z_SYNC_FLUSH, strategy }).subarray(0, -TAIL.length);
  }

  /** `start` is the offset that a failure names. */
  inflate(input: Input, payload: Buffer, start: number): Buffer {
    const room = Math.min(LARGEST_MESSAGE, MOST_ON_A_CONNECTION - this.#inflatedSoFar);
    try {
      const data = inflate(payload, Math.max(1, room));
      this.#inflatedSoFar += data.length;
      return data;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE')
        reject(input, 'a message that inflates to at most 100 MiB, and 256 MiB on one connection', TOO_BIG, start);
      return reject(input, 'a compressed message that can be inflated by itself', INVALID_DATA, start);
    }
  }
}

/** What follows from a client's Sec-WebSocket-Extensions. */
export function negotiate(header: string): Compression | 'malformed' | undefined {
  const offers = header.split(',').map(parseOffer);
  if (offers.includes(undefined)) return 'malformed';
  const ours = offers.flatMap((offer) => (offer?.name === NAME ? [offer.parameters] : []));
  if (!ours.every(areValid)) return 'malformed';
  return ours[0] && new Compression(new Map(ours[0]).get('server_max_window_bits'));
}
