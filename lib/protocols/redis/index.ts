import {
  type Input,
  isError,
  type Output,
  protocol,
  type ProtocolDefinition,
  type Reading,
  type Request,
  type Session,
  shown,
  type Tagged,
  type UpstreamReply,
  textPattern,
} from '../kit';
import { cutCommand, encode, readCommand, readValue } from './resp';
import { isRoutine, optionAt, RedisState, SUBSCRIPTION } from './routine';
import type { RedisCommand, RedisOptions, RedisReply } from './types';

type Command = Request<RedisCommand, RedisReply>;

/** The first word of a push, or of an array that may be one. */
function kindOf(reply: RedisReply): string {
  const items = protocol.tagOf(reply) === 'push' ? (reply as Tagged).value : reply;
  return Array.isArray(items) && typeof items[0] === 'string' ? items[0].toUpperCase() : '';
}

function isPush(reply: RedisReply): boolean {
  return protocol.tagOf(reply) === 'push' && !SUBSCRIPTION.test(kindOf(reply));
}

// Outside `connect`: each new generator function would have its callers optimised anew.
function* read(input: Input, toRequest: (command: RedisCommand) => Command): Reading<Command> {
  const whole = cutCommand(input.unread);
  if (whole) yield* input.bytes(whole.size);
  const command = whole ? whole.command : yield* readCommand(input);
  return command ? toRequest(command) : {};
}

function connect(options: RedisOptions): Session<RedisCommand, RedisReply> {
  const state = new RedisState(options);
  let mayBeRefused = options.password !== undefined;
  /** How many confirmations an upstream still owes for the oldest request. */
  let unconfirmed = 0;
  const encodeAll = (replies: RedisReply[]): Buffer =>
    Buffer.concat(replies.map((reply) => encode(reply, state.version)));

  function say(command: RedisCommand, reply: RedisReply): Output {
    state.apply(command, reply);
    const bytes = encode(reply, state.version);
    return command[0] === 'QUIT' && !isError(reply) ? { bytes, close: true } : bytes;
  }

  function subscription(command: RedisCommand): Command {
    mayBeRefused = true;
    return {
      message: command,
      subscribes: !command[0].includes('UNSUB'),
      routine: () => encodeAll(state.confirm(command)),
      reply(reply) {
        const confirmations = isError(reply) ? [] : state.confirm(command);
        // A message in answer to a subscription comes after its confirmation.
        return encodeAll(isPush(reply) ? [...confirmations, reply] : [reply]);
      },
    };
  }

  function toRequest(command: RedisCommand): Command {
    const [name] = command;
    let request: Command = { message: command, reply: (reply) => say(command, reply) };
    if (isRoutine(name)) {
      request = SUBSCRIPTION.test(name)
        ? subscription(command)
        : { ...request, goodbye: name === 'QUIT', routine: () => say(command, state.answer(command)) };
      request.answeredWith = (bytes) => state.apply(command, bytes[0] === 0x2d ? new Error() : null);
    }
    if (mayBeRefused) {
      request.overrule = () => {
        const refusal = state.refusal(name);
        return refusal && encode(refusal, state.version);
      };
    }
    return request;
  }

  function* readReply(input: Input, open: () => Command | undefined): Reading<UpstreamReply<RedisCommand, RedisReply>> {
    let lossy = false;
    const reply = yield* readValue(input, () => (lossy = true));
    const command = open()?.message;
    const kind = kindOf(reply);
    if (isPush(reply)) return { reply, lossy };
    if (state.version === 2 && (state.subscribed || unconfirmed > 0) && /^[PS]?MESSAGE$/.test(kind))
      return { reply: protocol.redis.push(reply as RedisReply[]), lossy };
    if (!command) return { reply, lossy };
    if (SUBSCRIPTION.test(command[0]) && !isError(reply)) {
      unconfirmed ||= state.confirm(command).length;
      return { routine: true, answers: --unconfirmed === 0 ? 1 : 0 };
    }
    state.apply(command, reply);
    // A server's complaint about CLIENT or COMMAND says only how old it is.
    const matters = isError(reply) && (!/^(CLIENT|COMMAND)$/.test(command[0]) || reply.message.startsWith('NOAUTH'));
    return { reply, lossy, answers: 1, routine: isRoutine(command[0]) && !matters };
  }

  return { read: (input) => read(input, toRequest), readReply, push: (reply) => encode(reply, state.version) };
}

export function definition(options: RedisOptions): ProtocolDefinition<RedisCommand, RedisReply> {
  return {
    name: 'redis',
    connect: () => connect(options),
    label: ([name]) => name,
    text: (command) => command.join(' '),
    check: (reply) => typeof reply === 'string' || encode(reply, 3),
    isPush,
    pattern(pattern) {
      if (!Array.isArray(pattern) || pattern.length === 0)
        throw new Error(`a Redis command is an array, such as ['GET', 'name'], so none can match ${shown(pattern)}`);
      const words = pattern.map((word: unknown) => textPattern(word, 'a word of a Redis command'));
      return typeof words[0] === 'string' ? words.with(0, words[0].toUpperCase()) : words;
    },
    mask(command, hide) {
      const auth = command[0] === 'HELLO' ? optionAt(command, 'AUTH') : -1;
      const at = command[0] === 'AUTH' ? command.length - 1 : auth === -1 ? 0 : auth + 2;
      return at > 0 && at < command.length ? (command.with(at, hide()) as RedisCommand) : command;
    },
  };
}
