import { type EntryPoint, originOf } from '../access';
import type { Backend } from '../../server/server';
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
  readonly #backend: Backend;
  readonly #rule: Rule | undefined;

  /** @internal */
  constructor(device: Device, backend: Backend, rule: Rule | undefined) {
    this.#device = device;
    this.#backend = backend;
    this.#rule = rule;
  }

  /** Answers with the content of `<rpc-reply>`, or with a whole one. `{message_id}` and `{session_id}` are filled in. */
  respondWith(reply: string, options?: RespondOptions): Device {
    checkRespondOptions(options, 'respondWith: options');
    (options?.raw ? nonEmptyString : string)(reply, 'respondWith: reply');
    const first = options?.raw ? undefined : parseDeclared(reply, 'respondWith: reply', RAW_ADVICE).children[0];
    const whole = first?.localName === 'rpc-reply';
    const template = options?.raw ? reply : whole ? reply.trim() : withoutDeclaration(reply);
    return this.#reply(this.respondWith, options?.delay, (rpc, sessionId) => {
      const text = template.replace(/\{(message|session)_id\}/g, (_, which) =>
        which === 'message' ? escapeXml(rpc.messageId) : String(sessionId),
      );
      return options?.raw || whole ? text : rpcReply(text, rpc.root);
    });
  }

  /** Answers with an `<rpc-error>`. */
  respondWithError(error?: RpcError, options?: Pick<RespondOptions, 'delay'>): Device {
    checkRpcError(error, 'respondWithError: error');
    checkDelayOptions(options, 'respondWithError: options');
    const content = rpcError(error ?? {});
    return this.#reply(this.respondWithError, options?.delay, (rpc) => rpcReply(content, rpc.root));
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
    const origin = originOf(this.#backend, entryPoint);
    return origin ? this.#set({ kind: 'reply', write, delay: delay ?? 0, origin }) : this.#device;
  }

  #set(answer: Answer): Device {
    if (this.#rule) this.#rule.answer = answer;
    return this.#device;
  }
}
