import { types } from 'node:util';
import type { Log } from '../../conversation/log';
import type { RequestTest } from '../../server/subjects';
import { matchPattern, toPattern } from '../../bytes/pattern';
import { expectedLine, listed, receivedLine } from '../../report/compare';
import { Printer } from '../../report/printer';
import { messageOf, printable, shorten } from '../../support/text';
import { usageError, wrongValue } from '../../support/usage';
import { readRpc, type Rpc } from './messages';
import { parseFragment, withoutDeclaration, type XmlElement } from './xml';
import { compareAttributes, compareChildren, type Difference, similarity } from './xml-compare';

const REQUESTS_LISTED = 5;

export interface RpcPattern {
  readonly description: string;
  /** Throws what a predicate throws. */
  matches(rpc: Rpc): boolean;
  explainMiss(requests: Rpc[]): string[];
}

function oneLine(xml: string, length = 160): string {
  return printable(shorten(withoutDeclaration(xml).replace(/\s+/g, ' ').replaceAll('> <', '><'), length));
}

/** The request without its `<rpc>`, which is the same in all of them. */
export function summary({ text }: Pick<Rpc, 'text'>): string {
  return oneLine(
    withoutDeclaration(text)
      .replace(/^<[^>]*>/, '')
      .replace(/<\/[^<]*$/, ''),
  );
}

/** Throws a usage error unless `xml` is well formed. */
export function parseDeclared(xml: string, name: string, advice = ''): XmlElement {
  try {
    return parseFragment(xml);
  } catch (error) {
    throw usageError(`${name} is not well-formed XML: ${messageOf(error)}${advice}`);
  }
}

function xmlPattern(xml: string, name: string): RpcPattern {
  const advice = /\.[*+]|\\[sdw]|^\^/.test(xml)
    ? '. A string is compared as XML: for a regular expression, pass a RegExp'
    : '';
  const fragment = parseDeclared(xml, name, advice);
  const [first, ...others] = fragment.children;
  if (!first || others.length > 0 || fragment.text)
    throw wrongValue(name, 'one XML element, such as "<get/>", or else a RegExp or a predicate', xml);
  const whole = first.localName === 'rpc';
  const wanted = whole ? first : fragment;
  const difference = ({ root }: Rpc): Difference | undefined =>
    (whole ? compareAttributes(first, root, '/rpc', true) : undefined) ?? compareChildren(wanted, root, '/rpc');
  return {
    description: whole ? summary({ text: xml }) : oneLine(xml),
    matches: (rpc) => !difference(rpc),
    explainMiss(requests) {
      const [nearest] = requests
        .map((rpc) => ({ rpc, score: similarity(wanted, rpc.root), differs: difference(rpc) }))
        .filter(({ differs }) => differs)
        .sort((a, b) => b.score - a.score);
      if (!nearest?.differs) return ['No other request came.'];
      const { path, expected, received } = nearest.differs;
      const where = `It differs in ${printable(path)}:`;
      return [`Nearest request: ${summary(nearest.rpc)}`, where, expectedLine(expected), receivedLine(received)];
    },
  };
}

export function toRpcPattern(given: unknown, name: string, log: Log): RpcPattern {
  if (typeof given === 'string') return xmlPattern(given, name);
  if (!types.isRegExp(given) && typeof given !== 'function')
    throw wrongValue(name, 'XML, a RegExp or a predicate', given);
  const pattern = toPattern(given, 'line', name);
  const description = new Printer(log).pattern(pattern);
  return {
    description,
    matches: ({ text }) => matchPattern(pattern, text, 'line') !== false,
    explainMiss: (requests) => [
      expectedLine(description),
      ...listed(receivedLine, requests.slice(-REQUESTS_LISTED).map(summary)),
    ],
  };
}

export function requestsAmong(messages: Buffer[]): Rpc[] {
  return messages.map(readRpc).filter((message): message is Rpc => !('fault' in message));
}

export function toRequestTest(pattern: RpcPattern, requests: () => Rpc[]): RequestTest {
  return {
    description: pattern.description,
    matches: (message) => requestsAmong([message]).some((rpc) => pattern.matches(rpc)),
    explainMiss: () => pattern.explainMiss(requests()),
  };
}
