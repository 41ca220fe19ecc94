import { type Input, type Reading, shown } from '../kit';
import type { SmtpReply } from './types';

const LINE = /^([2-5]\d\d)(?:([ -])([^\r\n]*))?$/;

/** A reply's code, and its bytes. Throws unless it is exactly one reply. */
export function writeReply(reply: SmtpReply): { code: number; bytes: string } {
  const given: unknown[] = Array.isArray(reply)
    ? reply
    : typeof reply === 'string'
      ? reply.replace(/\r\n$/, '').split('\r\n')
      : [];
  const lines = given.map((line) => (typeof line === 'string' ? LINE.exec(line) : null));
  const code = lines[0]?.[1];
  // In one string, a line that is not marked as continued would start a second reply.
  const isOne = lines.every(
    (line, at) => line?.[1] === code && (Array.isArray(reply) || (line?.[2] === '-') === at < lines.length - 1),
  );
  if (!code || !isOne)
    throw new Error(
      `an SMTP reply is one status line, such as '550 no such user', or an array of lines with one code. ${shown(reply)} is not`,
    );
  return {
    code: Number(code),
    bytes: lines.map((line, at) => `${code}${at < lines.length - 1 ? '-' : ' '}${line![3] ?? ''}\r\n`).join(''),
  };
}

export function* readReply(input: Input): Reading<{ code: number; reply: SmtpReply }> {
  const lines = [];
  for (;;) {
    const [, code, mark, text = ''] = LINE.exec((yield* input.line()).toString()) ?? input.fail('a status line');
    lines.push(`${code} ${text}`);
    if (mark !== '-') return { code: Number(code), reply: lines.length === 1 ? lines[0]! : lines };
  }
}
