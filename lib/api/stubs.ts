import type { Ending, StubRule } from '../connection/declarations';
import type { Wanted } from '../connection/script/steps';
import { type EntryPoint, originOf } from '../server/access';
import { strict, strictMethods } from '../support/arity';

import { realmObject } from '../support/realm';
import { quote } from '../support/text';
import { integer, milliseconds, options, usageError } from '../support/usage';
import { refuseResetOnPath } from './access';
import { type ReplyOn, SEND_CHECKS, type SendOptions, toPacing, toReplySource } from './declarations';
import type { Target } from './target';

/** How often a stub answers, when, and how its reply is cut. */
export interface ReplyOptions extends SendOptions {
  /** How often the stub answers, on all connections together. Default: always. */
  times?: number;
  /** Answers this many milliseconds later. Replies that are caused after it wait for it. */
  delay?: number;
}

/** A stub that has its reply, or says nothing. One of these may follow. */
export interface AnsweringStub {
  /** Closes the connection after each match. */
  thenDisconnect(): void;
  /** Resets the connection after each match. */
  thenReset(): void;
  /** Says nothing more on the connection after a match, and never closes it. */
  thenHang(): void;
}

const checkReplyOptions = options({ times: integer(1), delay: milliseconds, ...SEND_CHECKS });
const checkIgnoreOptions = options({ times: integer(1) });

/** A request that the server will answer any number of times. It need not come. */
export class StubBuilder<Connection, Value, Message> {
  readonly #target: Target<unknown>;
  readonly #wanted: Wanted;
  #completed = false;

  /** @internal */
  constructor(target: Target<unknown>, wanted: Wanted, entryPoint: EntryPoint) {
    this.#target = target;
    this.#wanted = wanted;
    const { file, owner } = target.server;
    const scope = owner.ended ? undefined : file.caller?.innermost;
    if (!scope?.test) return;
    const name = entryPoint.name;
    // Its line is not kept: that would double the cost of each stub.
    scope.onEnd(
      () =>
        this.#completed ||
        file.runner.warn(
          `jest-environment-tcp: an ${name}() in ${quote(scope.name)} did nothing: .reply() or .ignore() is missing after it.`,
        ),
    );
  }

  /** Answers with `reply`, encoded like the request: as bytes, as a line or as a frame. */
  reply<Received = Message>(reply: ReplyOn<Connection, Value, Received>, options?: ReplyOptions): AnsweringStub {
    this.#completed = true;
    checkReplyOptions(options, 'reply: options');
    const { plan } = this.#target;
    const { unit } = this.#wanted;
    const source = toReplySource(reply, unit, 'reply', plan);
    // A frame's size is not known yet: each connection may have a framing of its own.
    const pacing = options && toPacing(options, source, unit, plan(), unit !== 'frame');
    return this.#add(
      { reply: source, pacing, raw: options?.raw, delay: options?.delay, timesLeft: options?.times ?? Infinity },
      this.reply,
    );
  }

  /** Consumes the request and says nothing. */
  ignore(options?: Pick<ReplyOptions, 'times'>): AnsweringStub {
    this.#completed = true;
    checkIgnoreOptions(options, 'ignore: options');
    return this.#add({ timesLeft: options?.times ?? Infinity }, this.ignore);
  }

  #add(answer: Omit<StubRule, 'wanted' | 'origin' | 'serial'>, entryPoint: EntryPoint): AnsweringStub {
    const { server } = this.#target;
    const origin = originOf(server, entryPoint);
    const setEnding =
      origin && this.#target.addStub({ ...answer, wanted: this.#wanted, origin, serial: 0, ending: undefined });
    let chosen: string | undefined;
    const ending = (kind: Ending, name: string): (() => void) =>
      strict(() => {
        if (kind === 'reset') refuseResetOnPath(server.blueprint, name);
        if (chosen !== undefined && chosen !== name)
          throw usageError(`${name}(): this stub ends with ${chosen}() already`);
        chosen = name;
        setEnding?.(kind);
      }, name);
    return realmObject({
      thenDisconnect: ending('disconnect', 'thenDisconnect'),
      thenReset: ending('reset', 'thenReset'),
      thenHang: ending('hang', 'thenHang'),
    });
  }
}

strictMethods(StubBuilder);
