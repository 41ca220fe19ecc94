import { BadValue } from './bad-value';

/** Takes the fields of a binary value in turn, and fails as the real server does. */
export class BinaryReader {
  #at = 0;

  constructor(private readonly bytes: Buffer) {}

  get left(): number {
    return this.bytes.length - this.#at;
  }

  take(size: number): Buffer {
    if (size > this.left) throw new BadValue('08P01', 'insufficient data left in message');
    this.#at += size;
    return this.bytes.subarray(this.#at - size, this.#at);
  }

  rest(): Buffer {
    return this.take(this.left);
  }

  uint16(): number {
    return this.take(2).readUInt16BE();
  }

  int32(): number {
    return this.take(4).readInt32BE();
  }

  int64(): bigint {
    return this.take(8).readBigInt64BE();
  }
}
