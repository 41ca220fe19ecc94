import { types } from 'node:util';
import type { BytePattern } from '../bytes/byte-pattern';
import type { Pattern } from '../bytes/pattern';
import type { DefinedProtocol } from '../bytes/protocol/definition';
import { literalFor } from '../bytes/protocol/match';
import { type Tagged, tagOf } from '../bytes/protocol/tagged';
import type { DataType } from '../conversation/events';
import type { ConnectionRecord, Log } from '../conversation/log';
import { excerpt } from '../conversation/notation';
import { withoutPasswords } from '../conversation/passwords';
import { redactor } from '../conversation/redacted';
import { writeValue } from '../conversation/value-notation';
import { printable, shorten, show } from '../support/text';
import { compareBytes, differenceOffset, expectedLine, receivedLine } from './compare';
import { compareValues, diffValues, stringify } from './values';

const STAR = 0x2a;
const LONGEST_VALUE = 200;

/** Turns bytes, messages and patterns into text for one report, without the log's secrets. */
export class Printer {
  readonly #redacted = redactor();

  constructor(
    private readonly log: Log,
    private readonly protocol?: DefinedProtocol,
  ) {}

  /** A part of a stream. It may start inside a secret, so it is cut from the masked whole. */
  slice(record: ConnectionRecord, type: DataType, from: number, to?: number): Buffer {
    return this.#redacted(record, type).masked(from, to);
  }

  bytes(pattern: BytePattern): string {
    return excerpt(this.#mask(pattern));
  }

  message(message: unknown): string {
    if (this.protocol) return shorten(this.#write(message), LONGEST_VALUE);
    if (types.isUint8Array(message)) return this.bytes({ bytes: Buffer.from(message) });
    if (typeof message === 'string') return show(this.#scrub(message));
    return printable(shorten(this.#scrub(stringify(message)), LONGEST_VALUE));
  }

  pattern(pattern: Pattern): string {
    switch (pattern.kind) {
      case 'regexp':
        return printable(String(pattern.regexp));
      case 'predicate':
        return `what satisfies ${printable(shorten(this.#scrub(String(pattern.test)).replace(/\s+/g, ' '), 80))}`;
      case 'asymmetric':
        return this.message(pattern.value);
      case 'literal':
        return pattern.bytes && !this.protocol ? this.bytes(pattern.bytes) : this.message(this.#valueOf(pattern));
    }
  }

  /** `shown` is `received` as it may be printed. What stands in the place of a secret may be nearly that secret. */
  compareBytes(expected: BytePattern, received: Buffer, shown = this.#mask({ bytes: received }).bytes): string[] {
    const wanted = this.#mask(expected);
    const got = this.log.secrets ? Buffer.from(shown) : shown;
    for (let at = 0; wanted !== expected && at < Math.min(got.length, wanted.bytes.length); at++) {
      if (wanted.bytes[at] !== expected.bytes[at]) got[at] = STAR;
    }
    return compareBytes(wanted, got, differenceOffset(expected, received));
  }

  /** A pattern beside the line or frame that it does not match. */
  compareMessage(pattern: Pattern, message: unknown): string[] {
    if (pattern.kind === 'literal') {
      if (this.protocol)
        return compareValues(this.#valueOf(pattern), message, (value) => this.#write(value), this.protocol);
      if (pattern.bytes && Buffer.isBuffer(message)) return this.compareBytes(pattern.bytes, message);
      const comparable = [pattern.value, message].every(
        (value) => typeof value === 'object' && !Buffer.isBuffer(value),
      );
      if (comparable) return diffValues(pattern.value, message, this.log.secrets);
    }
    return [expectedLine(this.pattern(pattern)), receivedLine(this.message(message))];
  }

  #valueOf(pattern: Extract<Pattern, { kind: 'literal' }>): unknown {
    if (tagOf(pattern.value) === 'exactly') return (pattern.value as Tagged).value;
    try {
      return this.protocol ? literalFor(pattern, this.protocol) : pattern.value;
    } catch {
      return pattern.value;
    }
  }

  #write(message: unknown): string {
    return writeValue(withoutPasswords(message, this.protocol), this.log.secrets);
  }

  #mask(pattern: BytePattern): BytePattern {
    return this.log.secrets?.maskPattern(pattern) ?? pattern;
  }

  #scrub(text: string): string {
    return this.log.secrets?.scrub(text) ?? text;
  }
}
