// The log as it may be shown. All that is printed or stored of its bytes comes through here.
import type { BytePattern } from '../bytes/byte-pattern';
import type { DataType } from './events';
import type { ConnectionRecord } from './log';
import { dataRows } from './notation';
import { passwordsInside, passwordsOutside, type Span, withoutPasswords } from './passwords';
import type { Hidden } from './secrets';

/** A stretch of bytes, or the place of a secret: its number in `redact`, from 1. */
export type Piece = BytePattern | { secret: number };

const STAR = 0x2a;

/** One direction of a connection, with its secrets taken out wherever packets cut them. */
export class RedactedStream {
  readonly hidden: Hidden[];
  #masked?: Buffer;
  #passwords?: Span[];

  constructor(
    private readonly record: ConnectionRecord,
    private readonly type: DataType,
    /** Whether a message with a password keeps its other bytes, for a program that must be able to parse it. */
    private readonly keepsShape = false,
  ) {
    this.hidden = record.log.secrets?.find(record[type].slice(0)) ?? [];
  }

  /** The client's bytes with `*` for the passwords in what is no message: plumbing, and what could not be read. */
  #maskOutsideMessages(bytes: Buffer, start: number): Buffer {
    const { messages, protocol, received } = this.record;
    if (this.type !== 'received' || !protocol?.definition.passwordsIn) return bytes;
    this.#passwords ??= passwordsOutside(messages.received, received.slice(0), protocol);
    const end = start + bytes.length;
    for (const [from, to] of this.#passwords) {
      if (from < end && to > start) bytes.fill(STAR, Math.max(0, from - start), Math.min(to, end) - start);
    }
    return bytes;
  }

  /** The same bytes at the same offsets, with `*` for secrets and for messages that hold a password. */
  masked(from: number, to?: number): Buffer {
    const { record, type } = this;
    const { secrets } = record.log;
    const { mask, passwordsIn } = record.protocol?.definition ?? {};
    if (!secrets && !mask && !passwordsIn) return record[type].slice(from, to);
    if (!this.#masked) {
      const bytes = record[type].slice(0);
      this.#masked = this.#maskOutsideMessages(secrets?.mask(bytes) ?? bytes, 0);
      for (const { value, from: start, to: end } of type === 'received' ? record.messages.received : []) {
        if (value === undefined || withoutPasswords(value, record.protocol) === value) continue;
        for (const span of this.#spansOf(value, start, end)) this.#masked.fill(STAR, start + span[0], start + span[1]);
      }
    }
    return this.#masked.subarray(from, to);
  }

  #spansOf(value: unknown, from: number, to: number): Span[] {
    const { protocol, received } = this.record;
    return this.keepsShape && protocol ? passwordsInside(value, received.slice(from, to), protocol) : [[0, to - from]];
  }

  /** A secret that the range cuts counts where it ends if it is the client's, and where it starts if the server's. */
  pieces(from: number, to: number): Piece[] {
    const { hidden } = this;
    const stream = this.record[this.type];
    const pieces: Piece[] = [];
    let index = 0;
    for (let high = hidden.length; index < high;) {
      const middle = (index + high) >>> 1;
      if (hidden[middle]!.to <= from) index = middle + 1;
      else high = middle;
    }
    let position = from;
    let encoded: Hidden[] = [];
    const addBytesUpTo = (end: number): void => {
      const bytes = this.#maskOutsideMessages(stream.slice(position, end), position);
      const wildcards = encoded.length > 0 ? Buffer.alloc(bytes.length) : undefined;
      for (const span of encoded)
        wildcards!.fill(1, Math.max(0, span.from - position), Math.min(bytes.length, span.to - position));
      if (bytes.length > 0) pieces.push({ bytes, wildcards });
      encoded = [];
    };
    for (let next; (next = hidden[index]) && next.from < to; index++) {
      if (next.encoded) {
        encoded.push(next);
        continue;
      }
      addBytesUpTo(next.from);
      if (this.type === 'received' ? next.to <= to : next.from >= from) pieces.push({ secret: next.secret });
      position = next.to;
    }
    addBytesUpTo(to);
    return pieces;
  }
}

/** Makes each stream's view once, for one piece of printing. */
export function redactor(keepsShape = false): (record: ConnectionRecord, type: DataType) => RedactedStream {
  const streams = new Map<object, RedactedStream>();
  return (record, type) => {
    const stream = streams.get(record[type]) ?? new RedactedStream(record, type, keepsShape);
    streams.set(record[type], stream);
    return stream;
  };
}

export function joinBytePieces(parts: BytePattern[]): BytePattern {
  if (parts.length === 1) return parts[0]!;
  const bytes = Buffer.concat(parts.map((part) => part.bytes));
  if (!parts.some(({ wildcards }) => wildcards)) return { bytes };
  return { bytes, wildcards: Buffer.concat(parts.map((part) => part.wildcards ?? Buffer.alloc(part.bytes.length))) };
}

/** Neighbouring bytes are joined first. A secret stays on the line of the bytes around it. */
export function rowsOfPieces(pieces: Piece[]): string[] {
  const rows: string[] = [];
  const add = (more: string[]): void => {
    const continues = rows.length > 0 && !rows.at(-1)!.endsWith('\\n"');
    for (const [index, row] of more.entries()) rows.push(index === 0 && continues ? `${rows.pop()} ${row}` : row);
  };
  let run: BytePattern[] = [];
  for (const piece of [...pieces, undefined]) {
    if (piece && 'bytes' in piece) {
      run.push(piece);
      continue;
    }
    if (run.length > 0) add(dataRows(joinBytePieces(run)));
    if (piece) add([`<secret ${piece.secret}>`]);
    run = [];
  }
  return rows;
}
