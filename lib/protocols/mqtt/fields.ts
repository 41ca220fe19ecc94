// The data types of MQTT, read strictly. mqtt-packet lets bad text and wrong lengths through.
import { isUtf8 } from 'node:buffer';

export const MALFORMED = 0x81;
export const PROTOCOL_ERROR = 0x82;

/** A rule that a packet breaks. */
export class Fault extends Error {
  /** `code` is what the broker tells the client. With none, it closes in silence. */
  constructor(
    readonly rule: string,
    readonly code?: number,
  ) {
    super(rule);
  }
}

/** The fields do not add up, so any of them may hold another's bytes, such as a password. */
export class LayoutFault extends Fault {
  constructor(rule: string) {
    super(rule, MALFORMED);
  }
}

const FORBIDDEN_CHARACTER = /[\p{Control}\p{Noncharacter_Code_Point}]/u;

/** Walks through a packet's body. Each method takes the field's name, for the fault that it may throw. */
export class Fields {
  #at = 0;

  /** `badTextCode` is the code of the fault for bad text. */
  constructor(
    private readonly body: Buffer,
    private readonly badTextCode?: number,
  ) {}

  get ended(): boolean {
    return this.#at === this.body.length;
  }

  bytes(count: number, name: string): Buffer {
    const from = this.#at;
    if (from + count > this.body.length) throw new LayoutFault(`it ends before the end of ${name}`);
    this.#at += count;
    return this.body.subarray(from, this.#at);
  }

  integer(size: number, name: string): number {
    return this.bytes(size, name).readUIntBE(0, size);
  }

  variableInteger(name: string): number {
    let value = 0;
    for (let index = 0; index < 4; index++) {
      const byte = this.integer(1, name);
      if (byte === 0 && index > 0) throw new LayoutFault(`${name} takes more bytes than it needs`);
      value += (byte & 0x7f) * 128 ** index;
      if (byte < 0x80) return value;
    }
    throw new LayoutFault(`${name} takes more than four bytes`);
  }

  binary(name: string): Buffer {
    return this.bytes(this.integer(2, name), name);
  }

  text(name: string): string {
    const bytes = this.binary(name);
    if (!isUtf8(bytes)) throw new Fault(`${name} must be UTF-8`, this.badTextCode);
    const text = bytes.toString();
    if (FORBIDDEN_CHARACTER.test(text)) {
      throw new Fault(`${name} must have no control character and no noncharacter`, this.badTextCode);
    }
    return text;
  }

  end(): void {
    if (!this.ended) throw new LayoutFault('bytes are left over after its last field');
  }
}
