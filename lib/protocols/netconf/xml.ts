import { DOMParser, type Element } from '@xmldom/xmldom';
import { messageOf, printable, shorten, show } from '../../support/text';

export const BASE_NAMESPACE = 'urn:ietf:params:xml:ns:netconf:base:1.0';
const XMLNS_NAMESPACE = 'http://www.w3.org/2000/xmlns/';
const DEEPEST_NESTING = 256;
export const TOO_DEEP = `elements are nested deeper than the limit of ${DEEPEST_NESTING}`;

// eslint-disable-next-line no-control-regex -- XML 1.0 has no way to write these
const FORBIDDEN_CHARACTER = /[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff\p{Surrogate}]/u;
const CHARACTER_REFERENCE = /&#(x[\da-fA-F]+|\d+);/g;
const LAST_CODE_POINT = 0x10ffff;
const UNPARSED = /<!--[\s\S]*?(?:-->|$)|<!\[CDATA\[[\s\S]*?(?:\]\]>|$)|<\?[\s\S]*?(?:\?>|$)/g;
const TAG = /<[^<>"']*(?:(?:"[^"<]*"|'[^'<]*')[^<>"']*)*>/g;
const BARE_AMPERSAND = /&(?!(?:amp|lt|gt|quot|apos|#\d+|#x[\da-fA-F]+);)/;
const DECLARATION = /^<\?xml\s[^>]*\?>/;

export interface Name {
  /** Empty for none. */
  namespace: string;
  localName: string;
}

export interface Attribute extends Name {
  qualifiedName: string;
  value: string;
}

export interface XmlElement extends Name {
  attributes: Attribute[];
  /** Its `xmlns` attributes. */
  declarations: Attribute[];
  children: XmlElement[];
  /** Its own text, without the white space around it. */
  text: string;
  /** The same with its prefix resolved, if it has the form of a qualified name, as YANG identities do. */
  qualifiedText?: string;
}

function checkReferences(markup: string): void {
  for (const [reference, digits] of markup.matchAll(CHARACTER_REFERENCE)) {
    const codePoint = Number(`0${digits}`);
    if (codePoint > LAST_CODE_POINT || FORBIDDEN_CHARACTER.test(String.fromCodePoint(codePoint))) {
      throw new Error(`it holds ${shorten(reference, 20)}, a reference to a character that XML forbids`);
    }
  }
}

/** What is cheaper to refuse before parsing, and what the parser would let through. */
function checkMarkup(text: string): void {
  const forbidden = FORBIDDEN_CHARACTER.exec(text)?.[0];
  if (forbidden !== undefined) throw new Error(`it holds the character ${show(forbidden)}`);
  const markup = text.replace(UNPARSED, ' ');
  if (/<!DOCTYPE/i.test(markup)) throw new Error('it has a DOCTYPE, which NETCONF forbids');
  if (BARE_AMPERSAND.test(markup)) throw new Error('it holds an "&" that is not escaped');
  checkReferences(markup);
  if (markup.includes(']]>') && markup.replace(TAG, ' ').includes(']]>')) {
    throw new Error('it holds a "]]>" that is not escaped');
  }
  let depth = 0;
  for (const [tag] of markup.matchAll(TAG)) {
    if (tag[1] === '/') depth--;
    else if (tag.at(-2) !== '/' && ++depth > DEEPEST_NESTING) throw new Error(TOO_DEEP);
  }
}

function convert(element: Element): XmlElement {
  const all = Array.from(element.attributes, ({ namespaceURI, localName, name, value }) => ({
    namespace: namespaceURI ?? '',
    localName: localName ?? name,
    qualifiedName: name,
    value,
  }));
  const emptyPrefix = all.find(({ qualifiedName, value }) => qualifiedName.startsWith('xmlns:') && value === '');
  if (emptyPrefix) throw new Error(`${emptyPrefix.qualifiedName} names no namespace`);
  const children = [];
  let text = '';
  for (let node = element.firstChild; node; node = node.nextSibling) {
    if (node.nodeType === node.ELEMENT_NODE) children.push(convert(node as Element));
    else if (node.nodeType === node.TEXT_NODE || node.nodeType === node.CDATA_SECTION_NODE)
      text += node.nodeValue ?? '';
  }
  text = text.trim();
  const [, prefix, name] = /^([\w.-]+):([\w.-]+)$/.exec(text) ?? [];
  const namespace = prefix && element.lookupNamespaceURI(prefix);
  return {
    namespace: element.namespaceURI ?? '',
    localName: element.localName ?? element.tagName,
    attributes: all.filter((attribute) => attribute.namespace !== XMLNS_NAMESPACE),
    declarations: all.filter((attribute) => attribute.namespace === XMLNS_NAMESPACE),
    children,
    text,
    qualifiedText: namespace ? `{${namespace}}${name}` : undefined,
  };
}

/** White space before the XML declaration is let through. Throws the reason why the text is not well formed. */
export function parseXml(text: string): XmlElement {
  checkMarkup(text);
  let complaint: string | undefined;
  const parser = new DOMParser({
    locator: false,
    normalizeLineEndings: (source) => source.replace(/\r\n?/g, '\n'),
    onError(_level, message) {
      if (message.startsWith('Unicode replacement character')) return;
      complaint ??= message;
      throw new Error(message);
    },
  });
  try {
    return convert(parser.parseFromString(text.trim(), 'text/xml').documentElement!);
  } catch (error) {
    throw new Error(printable(shorten(complaint ?? messageOf(error), 200)), { cause: error });
  }
}

export function withoutDeclaration(text: string): string {
  return text.trim().replace(DECLARATION, '').trim();
}

/** Any number of elements, and text, as the children of one element. */
export function parseFragment(text: string): XmlElement {
  try {
    return parseXml(`<_wrapper>${withoutDeclaration(text)}</_wrapper>`);
  } catch (error) {
    // The user never wrote that element, so the reason must not name it.
    const reason = messageOf(error)
      .replace(/.*: "(.*)" != "_wrapper"/, '<$1> is never closed')
      .replace(/.*: "_wrapper" != "(.*)"/, '</$1> closes nothing');
    throw new Error(reason, { cause: error });
  }
}

const ESCAPES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;', "'": '&apos;' };

/** Good for text and for attribute values. */
export function escapeXml(text: string): string {
  return text
    .replace(/[&<>"'\t\n\r]/g, (character) => ESCAPES[character] ?? `&#${character.charCodeAt(0)};`)
    .replace(new RegExp(FORBIDDEN_CHARACTER, 'gu'), '\ufffd');
}
