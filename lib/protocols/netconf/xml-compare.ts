import { printable, show } from '../../support/text';
import type { Name, XmlElement } from './xml';

export interface Difference {
  /** Such as "/get-config/source". */
  path: string;
  expected: string;
  received: string;
}

function hasName(pattern: Name, actual: Name): boolean {
  return pattern.localName === actual.localName && (!pattern.namespace || pattern.namespace === actual.namespace);
}

function label(element: XmlElement | undefined, withNamespace = false): string {
  if (!element) return 'no further element';
  return printable(`<${element.localName}${withNamespace ? ` xmlns=${show(element.namespace)}` : ''}>`);
}

/** With `allowOthers`, the element may have attributes that the pattern lacks. */
export function compareAttributes(
  pattern: XmlElement,
  actual: XmlElement,
  path: string,
  allowOthers = false,
): Difference | undefined {
  const unmatched = new Set(actual.attributes);
  for (const wanted of pattern.attributes) {
    const named = [...unmatched].filter((attribute) => hasName(wanted, attribute));
    const found = named.find(({ value }) => value === wanted.value || wanted.value === '{message_id}');
    if (found) {
      unmatched.delete(found);
      continue;
    }
    const received = named[0] ? `${named[0].qualifiedName}=${show(named[0].value)}` : 'no such attribute';
    return { path, expected: `${wanted.qualifiedName}=${show(wanted.value)}`, received };
  }
  const [other] = allowOthers ? [] : unmatched;
  return other && { path, expected: 'no further attribute', received: `${other.qualifiedName}=${show(other.value)}` };
}

export function compareChildren(pattern: XmlElement, actual: XmlElement, path: string): Difference | undefined {
  for (let index = 0; index < Math.max(pattern.children.length, actual.children.length); index++) {
    const [wanted, found] = [pattern.children[index], actual.children[index]];
    if (!wanted || !found || !hasName(wanted, found)) {
      const byNamespace = wanted?.localName === found?.localName;
      return { path, expected: label(wanted, byNamespace), received: label(found, byNamespace) };
    }
    const inner = `${path}/${wanted.localName}`;
    const difference = compareAttributes(wanted, found, inner) ?? compareChildren(wanted, found, inner);
    if (difference) return difference;
  }
  const bothQualified = pattern.qualifiedText !== undefined && actual.qualifiedText !== undefined;
  const [expected, received] = bothQualified
    ? [pattern.qualifiedText, actual.qualifiedText]
    : [pattern.text, actual.text];
  return expected === received ? undefined : { path, expected: show(expected), received: show(received) };
}

function* featuresOf(element: XmlElement, path: string): Generator<string> {
  for (const child of element.children) {
    const inner = `${path}/${child.localName}`;
    yield inner;
    if (child.text) yield `${inner}=${child.text}`;
    for (const { localName, value } of child.attributes) yield `${inner}@${localName}=${value}`;
    yield* featuresOf(child, inner);
  }
}

/** How alike the children of two elements are, from 0 to 1. */
export function similarity(one: XmlElement, other: XmlElement): number {
  const [first, second] = [new Set(featuresOf(one, '')), new Set(featuresOf(other, ''))];
  const shared = [...first].filter((feature) => second.has(feature)).length;
  return shared / Math.max(1, first.size + second.size - shared);
}
