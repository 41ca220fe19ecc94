import { stripVTControlCharacters, types } from 'node:util';
import type { Pattern } from '../bytes/pattern';
import { excerpt } from '../conversation/notation';
import { printable, shorten, show } from '../support/text';
import { isPlainObject } from '../support/usage';
import { compareBytes, expectedLine, receivedLine } from './compare';

const LONGEST_DIFF = 60;
const DEEPEST_DIFF = 32;

/** Jest's way to print a value and to compare two, handed in by the environment. */
export interface ValuePrinter {
  stringify(value: unknown): string;
  diff(expected: unknown, received: unknown): string;
}

export function describeMessage(message: unknown, printer: ValuePrinter): string {
  if (types.isUint8Array(message)) return excerpt({ bytes: Buffer.from(message) });
  return typeof message === 'string' ? show(message) : printable(shorten(printer.stringify(message), 200));
}

export function describePattern(pattern: Pattern, printer: ValuePrinter): string {
  switch (pattern.kind) {
    case 'regexp':
      return printable(String(pattern.regexp));
    case 'predicate':
      return `what satisfies ${printable(shorten(String(pattern.test).replace(/\s+/g, ' '), 80))}`;
    case 'asymmetric':
      return describeMessage(pattern.value, printer);
    case 'literal':
      return pattern.bytes ? excerpt(pattern.bytes) : describeMessage(pattern.value, printer);
  }
}

/** Jest prints strings as they are, so those inside plain data are escaped first. */
function defused(value: unknown, depth = 0): unknown {
  if (typeof value === 'string') return printable(value);
  if (typeof value !== 'object' || value === null || types.isUint8Array(value)) return value;
  if (depth > DEEPEST_DIFF) return '…';
  if (Array.isArray(value)) return Array.from(value, (item) => defused(item, depth + 1));
  if (!isPlainObject(value) || 'asymmetricMatch' in value) return value;
  return Object.fromEntries(Object.entries(value).map(([key, field]) => [printable(key), defused(field, depth + 1)]));
}

function diffLines(diff: string): string[] {
  const lines = diff
    .split('\n', LONGEST_DIFF + 1)
    .map((line) => (line.length > 300 ? shorten(stripVTControlCharacters(line), 300) : line));
  return lines.length > LONGEST_DIFF ? [...lines.slice(0, LONGEST_DIFF), '…'] : lines;
}

/** A pattern beside the line or frame that it does not match. */
export function compareMessage(pattern: Pattern, message: unknown, printer: ValuePrinter): string[] {
  if (pattern.kind === 'literal') {
    if (pattern.bytes && Buffer.isBuffer(message)) return compareBytes(pattern.bytes, message);
    const comparable = [pattern.value, message].every((value) => typeof value === 'object' && !Buffer.isBuffer(value));
    if (comparable) return diffLines(printer.diff(defused(pattern.value), defused(message)));
  }
  return [expectedLine(describePattern(pattern, printer)), receivedLine(describeMessage(message, printer))];
}
