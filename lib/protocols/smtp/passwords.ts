import type { SmtpMessage } from './types';

const VERB = /^(HELO|EHLO|MAIL|RCPT|DATA|BDAT|RSET|NOOP|QUIT|VRFY|EXPN|HELP|ETRN|AUTH|STARTTLS)$/i;
const MECHANISM = /^(PLAIN|LOGIN|XOAUTH2|OAUTHBEARER)\b/i;

/** Whether a line that stands in place of a command is a response of AUTH that nobody has asked for. */
export function isStrayResponse(line: string, followsFailedAuth: boolean): boolean {
  if (!/^[A-Za-z\d+/]+=*$/.test(line) || VERB.test(line)) return false;
  const hasMixedCase = /[a-z]/.test(line) && /[A-Z]/.test(line.slice(1));
  return followsFailedAuth || line.endsWith('=') || (hasMixedCase && line.length % 4 === 0);
}

/** It gets patterns too, so a field can be anything. */
export function mask(message: SmtpMessage, hide: () => never): SmtpMessage {
  const { verb, argument } = message;
  if (typeof verb !== 'string' || !('argument' in message)) return message;
  const isMisspeltAuth = !VERB.test(verb) && (MECHANISM.test(verb) || MECHANISM.test(String(argument)));
  return verb.startsWith('AUTH') || verb === '' || isMisspeltAuth ? { ...message, argument: hide() } : message;
}

/** All that follows an AUTH, and any line that may be one of its responses. */
export function passwordsIn(bytes: Buffer): [number, number][] {
  const text = bytes.toString('latin1');
  const responses = Array.from(text.matchAll(/^[A-Za-z\d+/]{4,}=*$/gm)).filter(([line]) => !VERB.test(line));
  const spans = responses.map(({ 0: line, index }): [number, number] => [index, index + line.length]);
  const auth = /^\W*AUTH\b|\bAUTH\W+(PLAIN|LOGIN)/im.exec(text);
  if (auth) spans.push([auth.index + auth[0].length, bytes.length]);
  return spans;
}
