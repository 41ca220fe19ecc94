import type { ByteStream } from '../bytes/byte-stream';
import type { DataType } from './log';
import type { Piece } from '../recording/format';

// A shorter encoded form could turn up by chance.
const SHORTEST_DISGUISE = 6;

interface Hidden {
  from: number;
  to: number;
  secret: number;
}

/** The forms in which protocols commonly carry a secret: base64 at each alignment, hex text, and UTF-16. */
function disguisesOf(secret: Buffer): Buffer[] {
  const base64 = [0, 1, 2].map((shift) => {
    const text = Buffer.concat([Buffer.alloc(shift), secret]).toString('base64');
    // Only the characters that depend on the secret alone.
    return text.slice(Math.ceil((shift * 8) / 6), Math.floor(((shift + secret.length) * 8) / 6));
  });
  const hex = secret.toString('hex');
  const forms = [...base64, hex, hex.toUpperCase()].map((text) => Buffer.from(text));
  return [...forms, Buffer.from(secret.toString(), 'utf16le')].filter((form) => form.length >= SHORTEST_DISGUISE);
}

function* occurrences(bytes: Buffer, needle: Buffer): Generator<number> {
  for (let at = bytes.indexOf(needle); at !== -1; at = bytes.indexOf(needle, at + 1)) yield at;
}

/** One direction of a connection, handed out in stretches with its secrets taken out, wherever packets cut them. */
export class RedactedStream {
  readonly #bytes: Buffer;
  readonly #wildcards?: Buffer;
  /** The next one is last. */
  readonly #hidden: Hidden[];
  #position = 0;

  constructor(
    stream: ByteStream,
    private readonly type: DataType,
    secrets: Buffer[],
  ) {
    const bytes = (this.#bytes = stream.slice(0));
    const found = secrets
      .flatMap((secret, index) =>
        Array.from(occurrences(bytes, secret), (from) => ({ from, to: from + secret.length, secret: index + 1 })),
      )
      .sort((a, b) => a.from - b.from || b.to - a.to);
    const hidden: Hidden[] = [];
    for (const next of found) if (next.from >= (hidden.at(-1)?.to ?? 0)) hidden.push(next);
    this.#hidden = hidden.reverse();

    const visible = secrets.length > 0 ? Buffer.from(bytes) : bytes;
    for (const { from, to } of hidden) visible.fill(0xff, from, to);
    for (const [index, secret] of secrets.entries()) {
      for (const disguise of disguisesOf(secret)) {
        for (const at of occurrences(visible, disguise)) {
          if (type === 'sent') {
            throw new Error(
              `the server sent redact[${index}] in an encoded form, such as base64. Add that form to redact`,
            );
          }
          (this.#wildcards ??= Buffer.alloc(bytes.length)).fill(1, at, at + disguise.length);
        }
      }
    }
  }

  /** The pieces up to `end`. A client's secret counts from where it ends, a server's from where it starts. */
  take(end: number): Piece[] {
    const pieces: Piece[] = [];
    for (let next; (next = this.#hidden.at(-1)) && next.from < end; this.#hidden.pop()) {
      pieces.push(...this.#plainUpTo(next.from));
      if (this.type === 'received' && next.to > end) return pieces;
      pieces.push({ secret: next.secret });
      this.#position = next.to;
    }
    return [...pieces, ...this.#plainUpTo(end)];
  }

  #plainUpTo(end: number): Piece[] {
    const from = this.#position;
    if (end <= from) return [];
    this.#position = end;
    return [{ bytes: this.#bytes.subarray(from, end), wildcards: this.#wildcards?.subarray(from, end) }];
  }
}
