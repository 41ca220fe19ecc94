import {
  type Input,
  onlyFields,
  type Output,
  protocol,
  type ProtocolDefinition,
  type Reading,
  type Request,
  type Session,
  type SessionContext,
  type UpstreamReply,
  withTextFields,
} from '../kit';
import { readReply, writeReply } from './replies';
import { SmtpState } from './routine';
import type { SmtpMessage, SmtpOptions, SmtpReply } from './types';

type Exchange = Request<SmtpMessage, SmtpReply>;

// RFC 4954 lets a line of AUTH be this long.
const LONGEST_COMMAND = 12_288;
const LONGEST_TEXT_LINE = 1024 * 1024;
const DOT = 0x2e;
// What the client sends after one of these depends on the reply.
const TURNING_POINTS = ['DATA', 'AUTH', '', 'STARTTLS'];

function* readMail(input: Input): Reading<string> {
  // Lines are joined as they come, since a short one costs more as a Buffer than as bytes.
  const [joined, parts]: [Buffer[], Buffer[]] = [[], []];
  for (let afterCrlf = true; ;) {
    const start = input.offset;
    const line = yield* input.line(LONGEST_TEXT_LINE);
    const crlf = input.offset - start === line.length + 2;
    if (line.length === 1 && line[0] === DOT && crlf && afterCrlf)
      return Buffer.concat([...joined, ...parts]).toString();
    parts.push(line[0] === DOT && afterCrlf ? line.subarray(1) : line, Buffer.from(crlf ? '\r\n' : '\n'));
    if (parts.length >= 1024) joined.push(Buffer.concat(parts.splice(0)));
    afterCrlf = crlf;
  }
}

function connect(
  options: SmtpOptions,
  context: SessionContext<SmtpMessage, SmtpReply>,
): Session<SmtpMessage, SmtpReply> {
  const state = new SmtpState(options, () => context.tls === 'on');
  /** For each request: what to do with the code of its reply, whoever gives that. */
  const outcomes = new WeakMap<Exchange, (code: number) => void>();
  let undecided = false;

  function say(reply: SmtpReply, answered?: (code: number) => void, verb?: string): Output {
    const { code, bytes } = writeReply(reply);
    answered?.(code);
    const upgrade = verb === 'STARTTLS' && code === 220;
    return { bytes, close: code === 221 || code === 421, startTls: upgrade && (options.startTls || true) };
  }

  function exchange(
    message: Partial<SmtpMessage> | undefined,
    routine: () => SmtpReply,
    answered: (code: number) => void,
  ): Exchange {
    const verb = message?.verb;
    const request: Exchange = {
      message: message as SmtpMessage | undefined,
      routine: () => say(routine(), answered, verb),
      reply: (reply) => say(reply, answered, verb),
      answeredWith: (bytes) => answered(Number(bytes.toString('latin1', 0, 3))),
    };
    outcomes.set(request, answered);
    return request;
  }

  function* read(input: Input): Reading<Exchange> {
    yield* input.until(() => !undecided);
    if (state.expects === 'mail') {
      const mail = { from: state.from ?? '', to: state.to, data: yield* readMail(input) };
      state.expects = 'command';
      return Object.assign(
        exchange(
          mail,
          () => '250 2.0.0 OK: queued',
          () => state.reset(),
        ),
        { notable: true },
      );
    }
    const wanted = 'a command, such as "EHLO name"';
    const continues = state.expects === 'credentials';
    if (!continues && !/[a-z]/i.test(String.fromCharCode(yield* input.peek()))) input.fail(wanted);
    const line = (yield* input.line(LONGEST_COMMAND)).toString();
    const [, word = '', argument = ''] = continues
      ? ['', '', line]
      : (/^([a-z][\w-]*)(?: +([^\0\r]*))?$/i.exec(line) ?? input.fail(wanted));
    const verb = word.toUpperCase();
    const decides = (undecided = TURNING_POINTS.includes(verb));
    const answered = (code: number): void => {
      state.apply(verb, argument, code);
      if (decides) undecided = false;
    };
    return Object.assign(
      exchange({ verb, argument }, () => state.answer(verb, argument), answered),
      {
        local: verb === 'STARTTLS',
        goodbye: verb === 'QUIT',
        overrule(): Output | undefined {
          const refusal = state.refusal(verb);
          return refusal && say(refusal);
        },
      },
    );
  }

  function* readUpstream(
    input: Input,
    open: () => Exchange | undefined,
  ): Reading<UpstreamReply<SmtpMessage, SmtpReply>> {
    const { code, reply } = yield* readReply(input);
    const request = open();
    if (!request) return { reply };
    outcomes.get(request)?.(code);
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
  };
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
      onlyFields(pattern, ['verb', 'argument', 'from', 'to', 'data'], 'an SMTP message');
      const { verb, to } = pattern;
      return {
        ...withTextFields(pattern, ['verb', 'argument', 'from', 'data']),
        ...(typeof verb === 'string' && { verb: verb.toUpperCase() }),
        ...(typeof to === 'string' && { to: [to] }),
      };
    },
    mask: (message, hide) =>
      (message.verb === 'AUTH' || message.verb === '') && 'argument' in message
        ? { ...message, argument: hide() }
        : message,
    store(message) {
      const { verb, data } = message;
      if (verb === undefined)
        return { ...message, data: typeof data === 'string' ? protocol.around(steadyParts(data)) : data };
      // The argument of the first two is the name of the client's machine.
      return ['EHLO', 'HELO', 'AUTH'].includes(verb) ? { verb } : message;
    },
  };
}
