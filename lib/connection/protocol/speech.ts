// Turns a test's replies, and what a protocol's code returns, into output.
import { NO_BYTES, toBuffer } from '../../bytes/bytes';
import type { DefinedProtocol, Output, OutputDetails, Session } from '../../bytes/protocol/definition';
import { checkReply, isInterim, isPush, messagesOf } from '../../bytes/protocol/replies';
import { tagOf } from '../../bytes/protocol/tagged';
import { isThenable } from '../../support/realm';
import { show } from '../../support/text';
import type { Composed } from '../output/outbox';
import type { AnyRequest } from './incoming';

function isBytes(output: Output): output is Exclude<Output, OutputDetails> {
  return typeof output === 'string' || Array.isArray(output) || ArrayBuffer.isView(output);
}

function mapPieces(pieces: AsyncIterable<Output>): AsyncIterator<Composed> {
  const iterator = pieces[Symbol.asyncIterator]();
  return {
    async next() {
      const result = await iterator.next();
      return result.done ? result : { value: pieceOf(result.value) };
    },
    return: async () => {
      await iterator.return?.();
      return { done: true, value: undefined };
    },
  };
}

function pieceOf(output: Output): Composed {
  const piece = toComposed(output);
  if (piece.value === undefined) piece.kind = 'routine';
  return piece;
}

function toComposed(output: Output): Composed {
  if (Buffer.isBuffer(output)) return { data: output };
  if (isBytes(output)) return { data: toBuffer(output, "the protocol's output") };
  if (isThenable(output)) {
    output.then(undefined, () => undefined);
    throw new Error("the protocol's code returned a promise. Its routine, reply, overrule and push cannot be async");
  }
  const { bytes, close, startTls, refusal, violation, failure, shown, more } = output;
  return {
    data: bytes === undefined ? NO_BYTES : toComposed(bytes).data,
    close: close || violation !== undefined,
    startTls,
    refusal,
    violation,
    failure,
    value: shown,
    more: more && mapPieces(more),
  };
}

export function routineOf(output: Output | undefined): Composed {
  const composed = toComposed(output ?? NO_BYTES);
  composed.kind = 'routine';
  return composed;
}

/** The replies of one session. */
export class Speech {
  constructor(
    private readonly protocol: DefinedProtocol,
    private readonly session: Session<unknown, unknown>,
  ) {}

  /** A test's reply to `request`, or with none, to nothing. */
  speak(request: AnyRequest | undefined, value: unknown, isRaw: boolean): Composed {
    if (isRaw) {
      request?.answeredWith?.(value as Buffer);
      return { data: value as Buffer, kind: 'raw' };
    }
    if (tagOf(value) !== 'protocol.many') return this.#speakOne(request, value);
    checkReply(value, this.protocol);
    return this.#speakMany(request, value);
  }

  #speakOne(request: AnyRequest | undefined, value: unknown): Composed {
    const { name, definition } = this.protocol;
    if (tagOf(value) === 'routine') {
      if (request?.routine) return routineOf(request.routine());
      throw new Error(
        `the routine of ${name} has no answer to ${request ? 'this request' : 'give: no request is open'}`,
      );
    }
    definition.check?.(value);
    const output = request?.reply ? request.reply(value) : this.session.push?.(value);
    if (output === undefined) throw new Error(`${show(value)} answers no request, and ${name} has no message for that`);
    const composed = toComposed(output);
    if (composed.value === undefined) composed.value = value;
    return composed;
  }

  #speakMany(request: AnyRequest | undefined, reply: unknown): Composed {
    const { protocol } = this;
    const parts: Composed[] = [];
    // Pushes alone are the request's answer too, as a message is in reply to a subscription.
    const onlyPushes = isPush(reply, protocol);
    let open = request;
    for (const message of messagesOf(reply)) {
      const last = parts.at(-1);
      if (last?.close || last?.startTls || last?.more) {
        throw new Error(`in protocol.many, nothing can follow a message that closes, starts TLS or streams`);
      }
      const answers = onlyPushes || !isPush(message, protocol);
      parts.push(this.#speakOne(answers ? open : undefined, message));
      if (answers && !isInterim(message, protocol)) open = undefined;
    }
    const data = Buffer.concat(parts.map((part) => part.data));
    const failure = parts.find((part) => part.failure)?.failure;
    return { ...parts.at(-1), data, failure, parts };
  }
}
