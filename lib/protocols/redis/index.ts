import {
  type Input,
  isError,
  protocol,
  type ProtocolDefinition,
  type Reading,
  type Request,
  type Session,
  type SessionContext,
  shown,
  type Tagged,
  type UpstreamReply,
  textPattern,
} from '../kit';
import { cutCommand, readCommand } from './commands';
import { mask, passwordsIn } from './passwords';
import { encode, readValue } from './resp';
import { Responder } from './responder';
import { RedisState } from './routine';
import { isLastResort, isRoutine, SUBSCRIPTION } from './syntax';
import { describeCommand, isNeverQueued } from './transaction';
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

interface SentMulti {
  answeredByTest: boolean;
}

function watchMulti(request: Command): SentMulti {
  const multi = { answeredByTest: false };
  const original = { ...request };
  request.reply = (reply) => {
    multi.answeredByTest = true;
    return original.reply?.(reply) ?? {};
  };
  request.answeredWith = (bytes) => {
    multi.answeredByTest = true;
    original.answeredWith?.(bytes);
  };
  return multi;
}

/** A test that answers MULTI answers what follows too. A pipeline is read before that is known, hence the getters. */
function leaveToWhoeverAnswers(multi: SentMulti, request: Command): void {
  const original = { ...request };
  Object.defineProperties(request, {
    routine: { get: () => (multi.answeredByTest ? undefined : () => original.routine?.()) },
    lastResort: { get: () => !multi.answeredByTest },
  });
}

/** The upstream has the transaction, so a command that a test takes out of it would be missing from its EXEC. */
function refuseResultInUpstream(multi: SentMulti, request: Command, command: RedisCommand): void {
  const original = { ...request };
  request.reply = (reply) => {
    const text = protocol.tagOf(reply) === 'status' ? (reply as Tagged).value : reply;
    if (multi.answeredByTest || isError(reply) || text === 'QUEUED') return original.reply?.(reply) ?? {};
    const advice = 'Leave it to the upstream, or answer MULTI, each command and EXEC';
    return {
      failure: `${describeCommand(command)} is in a transaction of the upstream, and cannot have a result of its own. ${advice}`,
    };
  };
}

// Outside `connect`: each new generator function would have its callers optimised anew.
function* read(input: Input, toRequest: (command: RedisCommand) => Command): Reading<Command> {
  const whole = cutCommand(input.unread);
  if (whole) yield* input.bytes(whole.size);
  const command = whole ? whole.command : yield* readCommand(input);
  return command ? toRequest(command) : {};
}

function connect(
  options: RedisOptions,
  context: SessionContext<RedisCommand, RedisReply>,
): Session<RedisCommand, RedisReply> {
  const state = new RedisState(options);
  const responder = new Responder(state);
  let mayBeRefused = options.password !== undefined;
  /** Set while the client has sent MULTI, and not yet its end. The replies may be far behind. */
  let sentMulti: SentMulti | undefined;
  /** How many confirmations an upstream still owes for the oldest request. */
  let unconfirmed = 0;

  function addSubscription(request: Command, command: RedisCommand): void {
    mayBeRefused = true;
    request.subscribes = !command[0].includes('UNSUB');
    request.reply = (reply) => responder.replyToSubscription(command, reply, isPush(reply));
  }

  function toRequest(command: RedisCommand): Command {
    const [name] = command;
    const request: Command = { message: command, reply: (reply) => responder.reply(command, reply) };
    const isOwn = isRoutine(name) || isLastResort(name);
    if (!isOwn && !sentMulti && !mayBeRefused) return request;

    const followsMulti = sentMulti !== undefined;
    request.overrule = () => responder.overrule(command, followsMulti || context.forwarded);
    if (!isOwn && !sentMulti) return request;

    if (sentMulti && context.forwarded && !isNeverQueued(name)) refuseResultInUpstream(sentMulti, request, command);
    request.routine = () => responder.routine(command);
    request.answeredWith = (bytes) => responder.answeredWith(command, bytes);
    request.lastResort = !isRoutine(name);
    request.goodbye = name === 'QUIT';
    if (SUBSCRIPTION.test(name)) addSubscription(request, command);
    if (sentMulti && (!isOwn || name === 'EXEC')) leaveToWhoeverAnswers(sentMulti, request);
    if (name === 'MULTI' && command.length === 1) sentMulti ??= watchMulti(request);
    if (name === 'EXEC' || (command.length === 1 && (name === 'DISCARD' || name === 'RESET'))) sentMulti = undefined;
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
    connect: (context) => connect(options, context),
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
    mask,
    passwordsIn,
  };
}
