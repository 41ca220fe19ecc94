// Where a request carries credentials: in two headers, and in any URL, which a header such as Referer may hold too.
import { isRecord, protocol } from '../kit';

type Span = [from: number, to: number];

const SECRET_HEADERS = ['authorization', 'proxy-authorization'];
const SECRET_PARAMETER =
  '(?:[\\w.-]{0,40}(?:password|passwd|passphrase|secret)|pass|pwd|(?:access|refresh|auth)[_-]?token|api[_-]?key)';

// The first group of each is the password. They allow for requests that are malformed, or cut short.
const IN_USER_INFO = /:\/\/[^\s/:?]*:([^\s/?]+)@/dg;
const IN_QUERY = new RegExp(
  `[?&](?:[\\w.-]{1,40}(?:\\[|%5B))?${SECRET_PARAMETER}(?:\\]|%5D)?=((?:(?! HTTP/)[^&\\r\\n])+)`,
  'dgi',
);
const IN_HEADER = /authorization[ \t:]*((?:[^\r\n]|\r(?!\n)|\r?\n[ \t])+)/dgi;

function spansOf(text: string, places: RegExp[]): Span[] {
  const matches = places.flatMap((place) => [...text.matchAll(place)]);
  const spans = matches.map((match): Span => match.indices?.[1] ?? [0, 0]);
  return spans.sort(([one], [other]) => one - other);
}

export function passwordsIn(bytes: Buffer): Span[] {
  return spansOf(bytes.toString('latin1'), [IN_USER_INFO, IN_QUERY, IN_HEADER]);
}

function maskUrl(url: unknown): unknown {
  if (typeof url !== 'string') return url;
  const parts = [];
  let position = 0;
  for (const [from, to] of spansOf(url, [IN_USER_INFO, IN_QUERY])) {
    if (from >= position) parts.push(url.slice(position, from));
    position = Math.max(position, to);
  }
  return protocol.around([...parts, url.slice(position)]);
}

function maskHeaders(headers: unknown, hide: () => never): unknown {
  if (!isRecord(headers)) return headers;
  const entries = Object.entries(headers).map(([name, value]) => {
    return [name, SECRET_HEADERS.includes(name.toLowerCase()) ? hide() : maskUrl(value)] as const;
  });
  return entries.some(([name, value]) => value !== headers[name]) ? Object.fromEntries(entries) : headers;
}

/** The same message or pattern without its credentials; itself if it has none. */
export function maskRequest<Message extends { url?: unknown; headers?: unknown }>(
  message: Message,
  hide: () => never,
): Message {
  const url = maskUrl(message.url);
  const headers = maskHeaders(message.headers, hide);
  const withMaskedUrl = url === message.url ? message : { ...message, url };
  return headers === message.headers ? withMaskedUrl : { ...withMaskedUrl, headers };
}
