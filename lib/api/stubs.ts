import { encodeReply } from '../connection/reply';
import type { Request, SendOptions, Stub as StubData } from '../connection/steps';
import type { Backend } from '../server/server';
import { realmObject } from '../support/realm';
import { integer, options } from '../support/usage';
import { type EntryPoint, originOf } from './access';
import { PACING_CHECKS, type Reply, toPacing, toReplySource } from './replies';

/** How often a stub answers, and how its reply is cut. */
export interface ReplyOptions extends SendOptions {
  /** How often the stub answers, on all connections together. Default: always. */
  times?: number;
}

/** A stub that has its reply. */
export interface AnsweringStub {
  /** Closes the connection after each reply. */
  thenDisconnect(): void;
}

const checkReplyOptions = options({ times: integer(1), ...PACING_CHECKS });

/** A request that the server will answer any number of times, on any connection. It need not come. */
export class Stub<Value, Message> {
  readonly #backend: Backend;
  readonly #request: Request;

  /** @internal */
  constructor(backend: Backend, request: Request) {
    this.#backend = backend;
    this.#request = request;
  }

  /** Answers with `reply`, encoded like the request: as bytes, as a line or as a frame. */
  reply<Received = Message>(reply: Reply<Value, Received>, options?: ReplyOptions): AnsweringStub {
    checkReplyOptions(options, 'reply: options');
    const { unit } = this.#request;
    const source = toReplySource(reply, unit, 'reply');
    const pacing = toPacing(options);
    // A frame's size is not known yet: each connection may have a framing of its own.
    if (pacing && 'value' in source && unit !== 'frame')
      encodeReply(source.value, { ...this.#backend.settings, unit, pacing });
    const thenDisconnect = this.#add({ reply: source, pacing, timesLeft: options?.times ?? Infinity }, this.reply);
    return realmObject({ thenDisconnect: () => void thenDisconnect?.() });
  }

  /** Consumes the request and says nothing. */
  ignore(): void {
    this.#add({ timesLeft: Infinity }, this.ignore);
  }

  #add(answer: Omit<StubData, 'request' | 'origin'>, entryPoint: EntryPoint): (() => void) | undefined {
    const origin = originOf(this.#backend, entryPoint);
    return origin && this.#backend.addStub({ ...answer, request: this.#request, origin });
  }
}
