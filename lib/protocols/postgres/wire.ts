// The messages of PostgreSQL's protocol 3, as bytes.
import { type Input, isRecord, type Reading, shown } from '../kit';

// The real server's own limit.
const LONGEST_MESSAGE = 2 ** 30;

/** The fields of an error or a notice, by the names that pg gives them. */
const NOTICE_FIELDS = {
  severity: 'S',
  code: 'C',
  message: 'M',
  detail: 'D',
  hint: 'H',
  position: 'P',
  internalPosition: 'p',
  internalQuery: 'q',
  where: 'W',
  schema: 's',
  table: 't',
  column: 'c',
  dataType: 'd',
  constraint: 'n',
  file: 'F',
  line: 'L',
  routine: 'R',
};

export function int16(value: number): Buffer {
  const bytes = Buffer.allocUnsafe(2);
  bytes.writeUInt16BE(value & 0xffff);
  return bytes;
}

export function int32(value: number): Buffer {
  const bytes = Buffer.allocUnsafe(4);
  bytes.writeUInt32BE(value >>> 0);
  return bytes;
}

export function cstring(text: string): Buffer {
  if (text.includes('\0')) throw new Error(`PostgreSQL cannot carry a zero byte in ${shown(text)}`);
  return Buffer.from(`${text}\0`);
}

export function message(type: string, ...parts: Buffer[]): Buffer {
  const body = Buffer.concat(parts);
  return Buffer.concat([Buffer.from(type), int32(body.length + 4), body]);
}

/** An ErrorResponse, or with the type 'N', a NoticeResponse. */
export function notice(
  type: 'E' | 'N',
  given: { message: string },
  defaults: { severity: string; code: string },
): Buffer {
  const fields: Record<string, unknown> = { ...defaults, ...given, message: given.message };
  const parts = Object.entries(NOTICE_FIELDS).flatMap(([name, letter]) => {
    const value = fields[name] ?? (defaults as Record<string, unknown>)[name];
    if (value === undefined) return [];
    if (typeof value !== 'string' && typeof value !== 'number')
      throw new Error(`the ${name} of an error must be text, not ${shown(value)}`);
    return [...(letter === 'S' ? 'SV' : letter)].map((each) => cstring(`${each}${value}`));
  });
  return message(type, ...parts, Buffer.of(0));
}

/** A client's whole message whose fields are not as its type demands. The words say what was expected. */
export class Malformed extends Error {}

/** Takes the fields of one whole message in turn. */
export class Body {
  #at = 0;

  constructor(
    readonly type: string,
    private readonly bytes: Buffer,
    private readonly input: Input,
    /** Whether a mistake in it throws `Malformed`, and does not end the reading. */
    private readonly isRecoverable = false,
  ) {}

  get over(): boolean {
    return this.#at === this.bytes.length;
  }

  fail(wanted: string): never {
    if (this.isRecoverable) throw new Malformed(wanted);
    return this.input.fail(wanted, this.input.offset - this.bytes.length + this.#at);
  }

  end(): void {
    if (!this.over) this.fail(`the end of the message "${this.type}"`);
  }

  take(size: number): Buffer {
    if (size < 0 || this.#at + size > this.bytes.length) this.fail(`${size} more bytes in the message "${this.type}"`);
    this.#at += size;
    return this.bytes.subarray(this.#at - size, this.#at);
  }

  int16(): number {
    return this.take(2).readUInt16BE();
  }

  int32(): number {
    return this.take(4).readInt32BE();
  }

  string(): string {
    return this.stringBytes().toString();
  }

  stringBytes(): Buffer {
    const end = this.bytes.indexOf(0, this.#at);
    if (end === -1) this.fail(`a zero byte at the end of a string in the message "${this.type}"`);
    return this.take(end + 1 - this.#at).subarray(0, -1);
  }

  /** A count, and then that many items. */
  list<Item>(read: () => Item): Item[] {
    return Array.from({ length: this.int16() }, read);
  }

  /** A length, and then that many bytes; null for the length -1. */
  value(): Buffer | null {
    const size = this.int32();
    return size === -1 ? null : this.take(size);
  }

  rest(): Buffer {
    return this.take(this.bytes.length - this.#at);
  }

  /** The fields of an error or a notice. */
  notice(): { message: string } & Record<string, string> {
    const fields: Record<string, string> = {};
    for (let field; (field = this.string()) !== '';) {
      const [name] = Object.entries(NOTICE_FIELDS).find(([, letter]) => letter === field[0]) ?? [];
      if (name) fields[name] = field.slice(1);
    }
    return { message: '', ...fields };
  }
}

export function* readBody(input: Input, type: string, longest = LONGEST_MESSAGE, isRecoverable = false): Reading<Body> {
  const length = (yield* input.bytes(4)).readInt32BE();
  if (length < 4 || length > longest) input.fail(`a length from 4 to ${longest}, not ${length}`);
  return new Body(type, yield* input.bytes(length - 4), input, isRecoverable);
}

/** `types` are those that may come now. `answer` is given for a client's queries, and is what another type gets. */
export function* readMessage(input: Input, types: string, wanted: string, answer?: Buffer): Reading<Body> {
  const type = String.fromCharCode(yield* input.byte());
  if (!types.includes(type)) input.fail(wanted, undefined, answer);
  return yield* readBody(input, type, LONGEST_MESSAGE, answer !== undefined);
}

export function notification(given: unknown): Buffer {
  const { channel, payload = '', processId = 1 } = isRecord(given) ? given : ({} as Record<string, unknown>);
  if (typeof channel !== 'string' || typeof payload !== 'string')
    throw new Error(`a notification has a channel and a payload, which are text, unlike ${shown(given)}`);
  return message('A', int32(Number(processId)), cstring(channel), cstring(payload));
}
