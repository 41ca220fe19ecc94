import {
  type Input,
  isRecord,
  onlyFields,
  type Output,
  type OutputDetails,
  protocol,
  type ProtocolDefinition,
  type Reading,
  type Request,
  type Session,
  type SessionContext,
  textPattern,
  type UpstreamReply,
  withTextFields,
} from '../kit';
import { DECODED_FIELDS, readData, toMail } from './mail';
import { isStrayResponse, mask, passwordsIn } from './passwords';
import { readReply, writeReply } from './replies';
import { SmtpState } from './routine';
import type { SmtpMessage, SmtpOptions, SmtpReply } from './types';

type Exchange = Request<SmtpMessage, SmtpReply>;
type Answered = (reply: string) => void;

// RFC 4954 lets a line of AUTH be this long.
const LONGEST_COMMAND = 12_288;
const COMMAND = /^[ \t]*([a-z][\w-]*)(?:[ \t]+([^\0\r]*))?$/i;
// What the client sends after one of these depends on the reply.
const TURNING_POINTS = ['DATA', 'AUTH', '', 'STARTTLS'];
const HTTP_METHODS = ['GET', 'POST', 'CONNECT'];

function* readCommand(input: Input, followsFailedAuth: boolean): Reading<{ verb: string; argument: string }> {
  const wanted = 'a command, such as "EHLO name"';
  const first = String.fromCharCode(yield* input.peek());
  if (!/[a-z \t]/i.test(first) && !followsFailedAuth) input.fail(wanted);
  const line = (yield* input.line(LONGEST_COMMAND)).toString();
  if (isStrayResponse(line, followsFailedAuth)) return { verb: '', argument: line };
  const [, word = '', argument = ''] = COMMAND.exec(line) ?? input.fail(wanted);
  const verb = word.toUpperCase();
  if (HTTP_METHODS.includes(verb))
    input.refuse({ rule: 'an SMTP client does not speak HTTP', answer: '221 2.7.0 This is a mail server\r\n' });
  return { verb, argument };
}

function connect(
  options: SmtpOptions,
  context: SessionContext<SmtpMessage, SmtpReply>,
): Session<SmtpMessage, SmtpReply> {
  const state = new SmtpState(options, () => context.tls === 'on');
  /** For each request: what to do with its reply, whoever gives that. */
  const outcomes = new WeakMap<Exchange, Answered>();
  let undecided = false;
  let followsFailedAuth = false;

  function say(reply: SmtpReply, answered?: Answered, verb?: string): OutputDetails {
    const { code, bytes } = writeReply(reply);
    answered?.(bytes);
    const upgrade = verb === 'STARTTLS' && code === 220;
    return { bytes, close: code === 221 || code === 421, startTls: upgrade && (options.startTls || true) };
  }

  /** The server's own reply. If that is an error, reports get a line for it. */
  function sayByItself(reply: SmtpReply, answered: Answered, verb?: string): Output {
    const output = say(reply, answered, verb);
    if (typeof reply !== 'string' || !reply.startsWith('5')) return output;
    return { ...output, refusal: `the mail server answers ${verb || 'AUTH'} with ${reply}` };
  }

  function exchange(message: Partial<SmtpMessage> | undefined, routine: () => SmtpReply, answered: Answered): Exchange {
    const verb = message?.verb;
    const request: Exchange = {
      message: message as SmtpMessage | undefined,
      routine: () => sayByItself(routine(), answered, verb),
      reply: (reply) => say(reply, answered, verb),
      answeredWith: (bytes) => answered(bytes.toString('latin1')),
    };
    outcomes.set(request, answered);
    return request;
  }

  function* readMail(input: Input): Reading<Exchange> {
    const mail = toMail(state.from ?? '', state.to, yield* readData(input));
    state.expects = 'command';
    const request = exchange(
      mail,
      () => '250 2.0.0 OK: queued',
      () => state.reset(),
    );
    request.notable = true;
    return request;
  }

  function toRequest(verb: string, argument: string): Exchange {
    const decides = TURNING_POINTS.includes(verb);
    undecided = decides;
    followsFailedAuth = false;
    const settle: Answered = (reply) => {
      if (!decides) return;
      undecided = false;
      followsFailedAuth = (verb === 'AUTH' || verb === '') && /^[45]/.test(reply);
    };
    const answered: Answered = (reply) => {
      state.apply(verb, argument, reply);
      settle(reply);
    };
    const request = exchange({ verb, argument }, () => state.answer(verb, argument), answered);
    request.local = verb === 'STARTTLS';
    request.goodbye = verb === 'QUIT';
    request.overrule = () => {
      const refusal = state.refusal(verb, argument);
      return refusal && sayByItself(refusal, settle, verb);
    };
    return request;
  }

  function* read(input: Input): Reading<Exchange> {
    yield* input.until(() => !undecided);
    if (state.expects === 'mail') return yield* readMail(input);
    if (state.expects === 'credentials') return toRequest('', (yield* input.line(LONGEST_COMMAND)).toString());
    const { verb, argument } = yield* readCommand(input, followsFailedAuth);
    return toRequest(verb, argument);
  }

  function* readUpstream(
    input: Input,
    open: () => Exchange | undefined,
  ): Reading<UpstreamReply<SmtpMessage, SmtpReply>> {
    const { code, reply } = yield* readReply(input);
    const request = open();
    if (!request) return { reply };
    outcomes.get(request)?.([reply].flat().join('\r\n'));
    const routine = code < 400 && !request.notable;
    return {
      reply,
      answers: 1,
      routine,
      about: !routine && request.message?.verb === '' ? { verb: 'AUTH' } : undefined,
    };
  }

  return {
    greeting: exchange(
      undefined,
      () => '220 localhost ESMTP',
      () => undefined,
    ),
    read,
    readReply: readUpstream,
    push: (reply) => say(reply),
    // SMTP has no other way to give up a mail after DATA.
    mayAbort: () => state.expects === 'mail',
  };
}

function headersPattern(headers: Record<string, unknown>): Record<string, unknown> {
  const entries = Object.entries(headers).map(([name, value]) => [name.toLowerCase(), textPattern(value, name)]);
  return Object.fromEntries(entries) as Record<string, unknown>;
}

/** A mail's date, its id and its boundaries differ in each run. */
function steadyParts(data: string): string[] {
  const boundaries = Array.from(data.matchAll(/boundary="?([^"\r\n;]+)/gi), ([, boundary]) => boundary!);
  return boundaries.reduce(
    (parts, boundary) => parts.flatMap((part) => part.split(boundary)),
    data.split(/(?<=^(?:Date|Message-ID|DKIM-Signature):).*(?:\r\n[ \t].*)*/im),
  );
}

export function definition(options: SmtpOptions): ProtocolDefinition<SmtpMessage, SmtpReply> {
  return {
    name: 'smtp',
    connect: (context) => connect(options, context),
    label: ({ verb }) => verb || 'AUTH',
    text: ({ verb, argument, data }) => data ?? `${verb} ${argument}`.trim(),
    check: (reply) => void writeReply(reply),
    pattern(pattern) {
      onlyFields(pattern, ['verb', 'argument', 'from', 'to', 'data', ...DECODED_FIELDS], 'an SMTP message');
      const { verb, to, headers } = pattern;
      return {
        ...withTextFields(pattern, ['verb', 'argument', 'from', 'data', 'subject', 'text', 'html']),
        ...(isRecord(headers) && !('asymmetricMatch' in headers) && { headers: headersPattern(headers) }),
        ...(typeof verb === 'string' && { verb: verb.toUpperCase() }),
        ...(typeof to === 'string' && { to: [to] }),
      };
    },
    mask,
    passwordsIn,
    store(message) {
      const { verb, data } = message;
      if (verb === undefined)
        return { ...message, data: typeof data === 'string' ? protocol.around(steadyParts(data)) : data };
      // The argument of the first two is the name of the client's machine.
      return ['EHLO', 'HELO', 'AUTH'].includes(verb) ? { verb } : message;
    },
  };
}
