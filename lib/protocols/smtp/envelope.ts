// The arguments of MAIL and RCPT, as Postfix reads them under `strict_rfc821_envelopes`.
import { isIPv4, isIPv6 } from 'node:net';

export type EnvelopeVerb = 'MAIL' | 'RCPT';

export interface Envelope {
  address: string;
  parameters: string[];
}

const PATH = /^<((?:"(?:[^"\\]|\\.)*"|\\.|[^"\\<>])*)>(?:[ \t]+(.*))?$/s;
const QUOTED = /"(?:[^"\\]|\\.)*"|\\./gs;
const LABEL = /^(?!-)[\w-]{1,63}(?<!-)$/;
const LONGEST_DOMAIN = 255;
const XTEXT = String.raw`(?:[!-*,-~]|\+[\da-f]{2})*`;
const NOTIFY = '(?:SUCCESS|FAILURE|DELAY)';

/** Each parameter that is known, and the values that it can have. */
const PARAMETERS: Record<EnvelopeVerb, [name: RegExp, whole?: RegExp][]> = {
  MAIL: [
    [/^(BODY=(7BIT|8BITMIME)$|SMTPUTF8$|AUTH=)/i],
    [/^SIZE=/i, /^SIZE=\d+$/i],
    [/^RET=/i, /^RET=(FULL|HDRS)$/i],
    [/^ENVID=/i, new RegExp(`^${XTEXT}$`, 'i')],
  ],
  RCPT: [
    [/^NOTIFY=/i, new RegExp(`^NOTIFY=(NEVER|${NOTIFY}(,${NOTIFY})*)$`, 'i')],
    [/^ORCPT=/i, /^ORCPT=[^;]+;./i],
  ],
};

function isDomain(domain: string, allowsUtf8: boolean): boolean {
  const literal = /^\[(IPv6:)?(.*)\]$/i.exec(domain);
  if (literal) return (literal[1] ? isIPv6 : isIPv4)(literal[2] ?? '');
  const name = allowsUtf8 ? domain.replace(/[^\0-\x7f]/gu, 'x') : domain;
  const labels = name.replace(/\.$/, '').split('.');
  return name.length <= LONGEST_DOMAIN && !/^[\d.]+$/.test(name) && labels.every((label) => LABEL.test(label));
}

function isAddress(address: string, allowsUtf8: boolean): boolean {
  const withoutRoute = address.trim().replace(/^@[^:]+:/, '');
  const mailbox = withoutRoute.replace(QUOTED, 'x');
  const at = mailbox.lastIndexOf('@');
  const localPart = at === -1 ? mailbox : mailbox.slice(0, at);
  if (!/^(?!-)[^ \t,;()]+$/.test(localPart)) return false;
  return at === -1 || isDomain(mailbox.slice(at + 1), allowsUtf8);
}

export function asksForUtf8({ parameters }: Envelope): boolean {
  return parameters.some((parameter) => parameter.toUpperCase() === 'SMTPUTF8');
}

/** Also of an argument with a mistake in it, which an upstream may have accepted. */
export function readEnvelope(argument: string): Envelope {
  const path = argument.replace(/^(FROM|TO):\s*/i, '');
  const [, address = '', rest = ''] = PATH.exec(path) ?? /^<?([^>\s]*)/.exec(path) ?? [];
  return { address, parameters: rest.split(/[ \t]+/).filter(Boolean) };
}

/** The reply to an argument that is malformed. `inUtf8Mail` says that MAIL has asked for SMTPUTF8. */
export function envelopeError(verb: EnvelopeVerb, argument: string, inUtf8Mail: boolean): string | undefined {
  const keyword = verb === 'MAIL' ? 'FROM:' : 'TO:';
  const path = argument.slice(keyword.length).trim();
  if (!argument.toUpperCase().startsWith(keyword) || path === '')
    return `501 5.5.4 Syntax: ${verb} ${keyword}<address>`;
  const envelope = readEnvelope(argument);
  const isBounce = verb === 'MAIL' && envelope.address === '';
  if (!PATH.test(path) || !(isBounce || isAddress(envelope.address, inUtf8Mail || asksForUtf8(envelope))))
    return verb === 'MAIL' ? '501 5.1.7 Bad sender address syntax' : '501 5.1.3 Bad recipient address syntax';
  const malformed = envelope.parameters.find((parameter) =>
    PARAMETERS[verb].some(([name, whole]) => name.test(parameter) && whole?.test(parameter) === false),
  );
  return malformed && `501 5.5.4 Bad ${malformed.replace(/=.*/s, '').toUpperCase()} parameter syntax`;
}

export function unknownParameter(verb: EnvelopeVerb, argument: string): string | undefined {
  const { parameters } = readEnvelope(argument);
  return parameters.find((parameter) => !PARAMETERS[verb].some(([name]) => name.test(parameter)));
}
