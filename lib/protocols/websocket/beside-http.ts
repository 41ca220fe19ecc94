// HTTP and WebSocket on one port. An upgrade switches its connection from the one to the other.
import { http } from '../http/definition';
import { asksForUpgrade, REQUEST_FIELDS } from '../http/request';
import { hasOnlyResponseFields } from '../http/response';
import { HttpSession } from '../http/session';
import { type Head, lists } from '../http/syntax';
import type { HttpReply, HttpRequest } from '../http/types';
import {
  type Input,
  isRecord,
  type Output,
  type ProtocolDefinition,
  type Reading,
  type Request,
  type Session,
  type SessionContext,
  type UpstreamReply,
} from '../kit';
import { definition } from '.';
import { WebSocketSession } from './session';
import type { WebSocketMessage, WebSocketOptions, WebSocketReply } from './types';

type Exchange = Request<unknown, unknown>;

class SwitchingSession implements Session<unknown, unknown> {
  #current: Session<unknown, unknown>;
  #switched = false;

  constructor(
    context: SessionContext<HttpRequest, HttpReply>,
    private readonly options: WebSocketOptions,
  ) {
    this.#current = new HttpSession(
      context,
      (input, head, start) => this.#switch(input, head, start) as Request<HttpRequest, HttpReply> | undefined,
    );
  }

  get ordered(): boolean {
    return !this.#switched;
  }

  /** What a script says first waits for a request, or for the upgrade. */
  ready(): boolean {
    return this.#current.ready?.() ?? false;
  }

  mayAbort(): boolean {
    return this.#current.mayAbort?.() ?? false;
  }

  push(reply: unknown): Output {
    return this.#current.push?.(reply) ?? '';
  }

  read(input: Input): Reading<Exchange> {
    return this.#current.read(input);
  }

  *readReply(input: Input, open: (index?: number) => Exchange | undefined): Reading<UpstreamReply<unknown, unknown>> {
    return this.#current.readReply ? yield* this.#current.readReply(input, open) : {};
  }

  #switch(input: Input, head: Head, start: number): Exchange | undefined {
    if (!asksForUpgrade(head) || !lists(head.headers.upgrade, 'websocket')) return undefined;
    const webSocket = new WebSocketSession(this.options);
    this.#current = webSocket;
    this.#switched = true;
    return webSocket.upgrade(input, head, start);
  }
}

function hasOnlyRequestFields(value: unknown): value is Partial<HttpRequest> {
  return isRecord(value) && Object.keys(value).every((key) => REQUEST_FIELDS.includes(key));
}

export function httpWithWebSocket(options: WebSocketOptions): ProtocolDefinition<unknown, unknown> {
  const webSocket = definition(options);
  // Under `json`, `{ method: 'subscribe' }` is more likely a message, whose method must stay as it is.
  const isRequest = (value: unknown): value is HttpRequest =>
    hasOnlyRequestFields(value) && (!options.json || value.url !== undefined || value.headers !== undefined);
  const asMessage = (value: unknown): WebSocketMessage => value as WebSocketMessage;
  return {
    ...http,
    connect: (context) => new SwitchingSession(context as SessionContext<HttpRequest, HttpReply>, options),
    unmask: webSocket.unmask,
    label: (message) => webSocket.label(asMessage(message)),
    text: (message) => (isRequest(message) ? http.text(message) : webSocket.text(asMessage(message))),
    pattern: (pattern) => (isRequest(pattern) ? http.pattern(pattern) : webSocket.pattern(pattern)),
    mask: (message, hide) => (isRequest(message) ? http.mask(message, hide) : webSocket.mask(asMessage(message), hide)),
    store: (message) => (isRequest(message) ? http.store(message) : webSocket.store(asMessage(message))),
    check(reply) {
      if (hasOnlyResponseFields(reply) && !options.json) http.check(reply);
      else webSocket.check(reply as WebSocketReply);
    },
  };
}
