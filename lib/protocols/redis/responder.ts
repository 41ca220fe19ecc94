// Turns replies into output, in the order of the commands. A transaction holds them back until its EXEC.
import { isError, NOTHING, type Output, type OutputDetails, protocol, type Tagged } from '../kit';
import { encode } from './resp';
import type { RedisState } from './routine';
import { isLastResort, isRoutine, OK, SUBSCRIPTION, unknownSubcommand, wrongArity } from './syntax';
import { describeCommand, isGivenWhileQueueing, isNeverQueued, Transaction } from './transaction';
import type { RedisCommand, RedisReply } from './types';

type Answer = OutputDetails & { bytes: Buffer };

const QUEUED = Buffer.from('+QUEUED\r\n');
const MINUS = 0x2d;

function isQueuedStatus(reply: RedisReply): boolean {
  return reply === 'QUEUED' || (protocol.tagOf(reply) === 'status' && (reply as Tagged).value === 'QUEUED');
}

export class Responder {
  constructor(private readonly state: RedisState) {}

  /** A test's reply. */
  reply(command: RedisCommand, reply: RedisReply): Output {
    const transaction = this.#queueFor(command);
    if (!transaction) return this.#deliver(this.#say(command, reply));
    if (isGivenWhileQueueing(reply)) {
      transaction.aborted = true;
    } else if (transaction.isAutomatic && !isQueuedStatus(reply)) {
      transaction.add(command, () => this.#say(command, reply));
      return this.#deliver({ bytes: QUEUED });
    } else {
      transaction.add(command);
    }
    return this.#deliver({ bytes: encode(reply, this.state.version) });
  }

  /** A message in answer to a subscription comes after its confirmation. */
  replyToSubscription(command: RedisCommand, reply: RedisReply, isMessage: boolean): Output {
    if (this.state.transaction) return this.reply(command, reply);
    const confirmations = isError(reply) ? [] : this.state.confirm(command);
    return this.#encodeAll(isMessage ? [...confirmations, reply] : [reply]);
  }

  answeredWith(command: RedisCommand, bytes: Buffer): void {
    const transaction = this.#queueFor(command);
    const failed = bytes[0] === MINUS;
    if (!transaction) this.state.apply(command, failed ? new Error() : null);
    else if (failed) transaction.aborted = true;
    else transaction.add(command);
  }

  /** The error that no step or stub can hide. Unless the client `mayBeInTransaction`, it has sent no MULTI. */
  overrule(command: RedisCommand, mayBeInTransaction: boolean): Output | undefined {
    const [name] = command;
    const { state } = this;
    const error = wrongArity(command) ?? (unknownSubcommand(command) ? undefined : state.refusal(command));
    if (error) return this.#reject(command, error);
    let misplaced;
    if (state.transaction && name === 'MULTI') misplaced = 'MULTI calls can not be nested';
    if (state.transaction && name === 'WATCH') misplaced = 'WATCH inside MULTI is not allowed';
    if (!mayBeInTransaction && (name === 'EXEC' || name === 'DISCARD')) misplaced = `${name} without MULTI`;
    return misplaced && this.#deliver(this.#refusal(command, new Error(`ERR ${misplaced}`)));
  }

  routine(command: RedisCommand): Output {
    const [name] = command;
    // Not in `overrule`, so that a stub can answer a subcommand of a newer Redis.
    const unknown = unknownSubcommand(command);
    if (unknown) return this.#reject(command, unknown);
    if (name === 'EXEC') return this.#deliver(this.#execute(command));
    if (name === 'MULTI') {
      this.state.transaction = new Transaction(true);
      return this.#deliver({ bytes: encode(OK, 2) });
    }
    const transaction = this.#queueFor(command);
    const isOwn = isRoutine(name) || isLastResort(name);
    if (!isOwn && !transaction?.isAutomatic) {
      const advice = 'A test that answers MULTI answers what follows it too';
      return { failure: `nothing answers ${describeCommand(command)}. ${advice}` };
    }
    if (!transaction) return this.#deliver(this.#run(command));
    transaction.add(command, isOwn ? () => this.#run(command) : undefined);
    return this.#deliver({ bytes: QUEUED });
  }

  #queueFor([name]: RedisCommand): Transaction | undefined {
    const { transaction } = this.state;
    return transaction && !isNeverQueued(name) ? transaction : undefined;
  }

  #run(command: RedisCommand): Answer {
    if (SUBSCRIPTION.test(command[0])) return { bytes: this.#encodeAll(this.state.confirm(command)) };
    const reply = this.state.answer(command);
    return isError(reply) ? this.#refusal(command, reply) : this.#say(command, reply);
  }

  #execute(command: RedisCommand): OutputDetails {
    const { transaction } = this.state;
    this.state.transaction = undefined;
    if (!transaction) return this.#refusal(command, new Error('ERR EXEC without MULTI'));
    if (!transaction.aborted) return transaction.execute();
    return this.#say(command, new Error('EXECABORT Transaction discarded because of previous errors.'));
  }

  /** For an error that comes before the command runs, and so spoils a transaction. */
  #reject(command: RedisCommand, error: Error): Output {
    const { state } = this;
    if (state.transaction) state.transaction.aborted = true;
    if (command[0] !== 'EXEC') return this.#deliver(this.#refusal(command, error));
    state.transaction = undefined;
    const reason = error.message.replace(/^ERR /, '');
    return this.#deliver(this.#refusal(command, new Error(`EXECABORT Transaction discarded because of: ${reason}`)));
  }

  #refusal([name]: RedisCommand, error: Error): Answer {
    // What HELLO quotes may be a password.
    const reason = name === 'HELLO' ? error.message.replace(/ '.*/s, '') : error.message;
    const refused = /^[\w.-]+$/.test(name) ? name : 'a command';
    return { bytes: encode(error, this.state.version), refusal: `Redis answers ${refused} with ${reason}` };
  }

  #say(command: RedisCommand, reply: RedisReply): Answer {
    this.state.apply(command, reply);
    const bytes = encode(reply, this.state.version);
    return command[0] === 'QUIT' && !isError(reply) ? { bytes, close: true } : { bytes };
  }

  #deliver(answer: OutputDetails): Output {
    if (!this.state.client.wantsReply()) return { ...answer, bytes: NOTHING };
    // Plain bytes are the engine's fast path.
    const isPlain = !answer.close && !answer.refusal && !answer.failure;
    return isPlain && answer.bytes ? answer.bytes : answer;
  }

  #encodeAll(replies: RedisReply[]): Buffer {
    return Buffer.concat(replies.map((reply) => encode(reply, this.state.version)));
  }
}
