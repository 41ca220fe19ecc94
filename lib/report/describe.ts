import { types } from 'node:util';
import type { Pattern } from '../bytes/pattern';
import { excerpt } from '../conversation/notation';
import { printable, shorten, show } from '../support/text';
import { compareBytes, expectedLine, receivedLine } from './compare';

/** Jest's way to print a value and to compare two, handed in by the environment. */
export interface ValuePrinter {
  stringify(value: unknown): string;
  diff(expected: unknown, received: unknown): string | undefined;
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

/** A pattern beside the line or frame that it does not match. */
export function compareMessage(pattern: Pattern, message: unknown, printer: ValuePrinter): string[] {
  if (pattern.kind === 'literal') {
    if (pattern.bytes && Buffer.isBuffer(message)) return compareBytes(pattern.bytes, message);
    const comparable = [pattern.value, message].every((value) => typeof value === 'object' && !Buffer.isBuffer(value));
    const diff = comparable ? printer.diff(pattern.value, message) : undefined;
    if (diff !== undefined) return diff.split('\n');
  }
  return [expectedLine(describePattern(pattern, printer)), receivedLine(describeMessage(message, printer))];
}
