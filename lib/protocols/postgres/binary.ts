// Values in the binary format, arrays among them.
import { shown } from '../kit';
import { dimensionsOf, type Elements, formatArray, leavesOf, parseArray } from './arrays';
import { BadValue } from './bad-value';
import { BinaryReader } from './binary-reader';
import { type Codec, CODECS } from './binary-scalars';
import { elementOf, sqlNameOf } from './catalog';
import { checkText } from './text-input';
import { int32 } from './wire';

const MOST_DIMENSIONS = 6;
const MOST_ELEMENTS = 134_217_727;
const FIRST_OID_OF_USERS = 10_000;

function readWhole(bytes: Buffer, codec: Codec): string {
  const reader = new BinaryReader(bytes);
  const text = codec.read(reader);
  if (reader.left > 0) throw new BadValue('22P03', 'incorrect binary data format');
  return text;
}

function writeArray(text: string, type: number): Buffer | undefined {
  const elements = parseArray(text);
  const lengths = elements && dimensionsOf(elements);
  if (!elements || !lengths) return undefined;
  const leaves = leavesOf(elements);
  const dimensions = leaves.length === 0 ? [] : lengths;
  const head = [dimensions.length, Number(leaves.includes(null)), type, ...dimensions.flatMap((length) => [length, 1])];
  const cells = leaves.flatMap((leaf) => {
    if (leaf === null) return int32(-1);
    const bytes = write(leaf, type);
    return [int32(bytes.length), bytes];
  });
  return Buffer.concat([...head.map(int32), ...cells]);
}

function readDimensions(reader: BinaryReader, type: number): { length: number; first: number }[] {
  const count = reader.int32();
  if (count < 0) throw new BadValue('22P03', `invalid number of dimensions: ${count}`);
  if (count > MOST_DIMENSIONS) {
    throw new BadValue(
      '54000',
      `number of array dimensions (${count}) exceeds the maximum allowed (${MOST_DIMENSIONS})`,
    );
  }
  const flags = reader.int32();
  if (flags !== 0 && flags !== 1) throw new BadValue('22P03', 'invalid array flags');
  const given = reader.int32() >>> 0;
  if (given !== type && given < FIRST_OID_OF_USERS) {
    throw new BadValue('42804', `binary data has array element type ${given} instead of expected ${type}`);
  }
  const dimensions = Array.from({ length: count }, () => ({ length: reader.int32(), first: reader.int32() }));
  const size = dimensions.reduce((product, { length }) => product * length, 1);
  if (size > MOST_ELEMENTS || dimensions.some(({ length }) => length < 0)) {
    throw new BadValue('54000', `array size exceeds the maximum allowed (${MOST_ELEMENTS})`);
  }
  return size === 0 ? [] : dimensions;
}

function readArray(reader: BinaryReader, type: number, codec: Codec): string {
  const dimensions = readDimensions(reader, type);
  const readElement = (): string | null => {
    const size = reader.int32();
    if (size < -1 || size > reader.left) throw new BadValue('22P03', 'insufficient data left in message');
    return size === -1 ? null : readWhole(reader.take(size), codec);
  };
  const readList = (depth: number): Elements => {
    const list: Elements = [];
    const length = dimensions[depth]?.length ?? 0;
    while (list.length < length) list.push(depth + 1 < dimensions.length ? readList(depth + 1) : readElement());
    return list;
  };
  const body = formatArray(readList(0));
  if (dimensions.every(({ first }) => first === 1)) return body;
  const bounds = dimensions.map(({ length, first }) => `[${first}:${first + length - 1}]`);
  return `${bounds.join('')}=${body}`;
}

function codecOf(type: number): Codec | undefined {
  const element = elementOf(type)?.oid;
  if (element === undefined) return CODECS[type];
  const codec = CODECS[element];
  return codec && { write: (text) => writeArray(text, element), read: (reader) => readArray(reader, element, codec) };
}

function isValid(text: string, type: number): boolean {
  try {
    checkText(text, type);
    return true;
  } catch {
    return false;
  }
}

export function write(text: string, type: number): Buffer {
  const codec = codecOf(type);
  if (!codec) throw new Error(`the client asks for the type ${type} in the binary format, which is not known here`);
  const bytes = isValid(text, type) ? codec.write(text) : undefined;
  if (bytes) return bytes;
  throw new Error(`the client asks for the binary format, and ${shown(text)} cannot be read as ${sqlNameOf(type)}`);
}

export function read(bytes: Buffer, type: number): string {
  const codec = codecOf(type);
  return codec ? readWhole(bytes, codec) : `\\x${bytes.toString('hex')}`;
}
