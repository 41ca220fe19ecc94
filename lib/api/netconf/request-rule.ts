import { type EntryPoint, originOf } from '../../server/access';
import { strictMethods } from '../../support/arity';
import { copyValue } from '../../support/copy';
import type { Server } from '../../server/server';
import { boolean, milliseconds, nonEmptyString, options, string } from '../../support/usage';
import { rpcError, rpcReply } from '../../protocols/netconf/messages';
import { checkRpcError, type RpcError } from '../../protocols/netconf/options';
import { parseDeclared } from '../../protocols/netconf/request-pattern';
import type { Answer, Rule } from '../../protocols/netconf/rules';
import { escapeXml, withoutDeclaration } from '../../protocols/netconf/xml';

export interface RespondOptions {
  /** Milliseconds to wait before the reply. Later requests of the session wait with it. */
  delay?: number;
  /** Sends the text as the whole message, unchecked and unwrapped: the way to send broken XML. */
  raw?: boolean;
}

const checkRespondOptions = options({ delay: milliseconds, raw: boolean });
const checkDelayOptions = options({ delay: milliseconds });

export const RAW_ADVICE = '. To send broken XML on purpose, add { raw: true }';

/** A request that a device knows. It answers every time that the request comes; with no answer set, with `<ok/>`. */
export class RequestRule<Device> {
  readonly #device: Device;
  readonly #server: Server;
  readonly #rule: Rule | undefined;

  /** @internal */
  constructor(device: Device, server: Server, rule: Rule | undefined) {
    this.#device = device;
    this.#server = server;
    this.#rule = rule;
  }

  /** Answers with the content of `<rpc-reply>`, or with a whole one. `{message_id}` and `{session_id}` are filled in. */
  respondWith(reply: string, options?: RespondOptions): Device {
    checkRespondOptions(options, 'respondWith: options');
    const raw = options?.raw;
    (raw ? nonEmptyString : string)(reply, 'respondWith: reply');
    const first = raw ? undefined : parseDeclared(reply, 'respondWith: reply', RAW_ADVICE).children[0];
    const whole = first?.localName === 'rpc-reply';
    const template = raw ? reply : whole ? reply.trim() : withoutDeclaration(reply);
    return this.#reply(this.respondWith, options?.delay, (rpc, sessionId) => {
      const text = template.replace(/\{(message|session)_id\}/g, (_, which) =>
        which === 'message' ? escapeXml(rpc.messageId) : String(sessionId),
      );
      return raw || whole ? text : rpcReply(text, rpc.root);
    });
  }

  /** Answers with an `<rpc-error>`. */
  respondWithError(error?: RpcError, options?: Pick<RespondOptions, 'delay'>): Device {
    checkRpcError(error, 'respondWithError: error');
    checkDelayOptions(options, 'respondWithError: options');
    const own = copyValue(error ?? {});
    return this.#reply(this.respondWithError, options?.delay, ({ root }) => rpcReply(rpcError(own, root), root));
  }

  /** Never answers this request. The session stays open, and later requests are answered. */
  hang(): Device {
    return this.#set({ kind: 'hang' });
  }

  /** Drops the SSH connection in place of an answer. */
  disconnect(): Device {
    return this.#set({ kind: 'disconnect' });
  }

  #reply(
    entryPoint: EntryPoint,
    delay: number | undefined,
    write: Extract<Answer, { kind: 'reply' }>['write'],
  ): Device {
    const origin = originOf(this.#server, entryPoint);
    return origin ? this.#set({ kind: 'reply', write, delay: delay ?? 0, origin }) : this.#device;
  }

  #set(answer: Answer): Device {
    if (this.#rule) this.#rule.answer = answer;
    return this.#device;
  }
}

strictMethods(RequestRule);
