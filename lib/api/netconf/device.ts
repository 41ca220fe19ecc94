import type { Conversation } from '../../conversation/conversation';
import { type EntryPoint, originOf } from '../../server/access';
import type { LocalServer } from '../../server/local-server';
import { subjects } from '../../server/subjects';
import { strictMethods } from '../../support/arity';
import { type Address, HOST } from '../../transport/address';
import { conversationOf, handOut, join, networkAddressOf } from '../access';
import { boolean, nonEmptyString, options, usageError } from '../../support/usage';
import { notification } from '../../protocols/netconf/messages';
import type { RequestPattern } from '../../protocols/netconf/options';
import { parseDeclared, toRequestTest, toRpcPattern } from '../../protocols/netconf/request-pattern';
import { RAW_ADVICE, RequestRule } from './request-rule';
import type { Profile } from '../../protocols/netconf/session';
import { withoutDeclaration } from '../../protocols/netconf/xml';

const checkNotifyOptions = options({ raw: boolean });

/** A mock NETCONF device behind a real SSH server. */
export class NetconfServer {
  /** The host's public key, as in `known_hosts`: its type, a space and its base64. */
  readonly hostKey: string;
  readonly #server: LocalServer;
  readonly #profile: Profile;

  /** @internal */
  constructor(server: LocalServer, profile: Profile, hostKey: string) {
    this.hostKey = hostKey;
    this.#server = server;
    this.#profile = profile;
    subjects.set(this, {
      noun: 'device',
      server: () => server,
      view: () => server.log,
      requestTest: (pattern, name) =>
        toRequestTest(toRpcPattern(pattern, name, server.log), () => profile.rules.requests()),
    });
  }

  /** `'127.0.0.1'`. */
  get host(): string {
    return HOST;
  }

  /** The SSH port. */
  get port(): number {
    return this.address.port;
  }

  /** `{ host, port }`. */
  get address(): Address {
    return networkAddressOf(this.#server, 'port');
  }

  /** This test's log. It holds the NETCONF messages with their framing, not the SSH around them. */
  get conversation(): Conversation {
    return conversationOf(this.#server);
  }

  /** A request that must come at least once by the end of the test. */
  expectRequest(pattern: RequestPattern): RequestRule<NetconfServer> {
    return this.#addRule(pattern, true, this.expectRequest);
  }

  /** A request that may come. Of the rules that match a request, the one declared last answers. */
  onRequest(pattern: RequestPattern): RequestRule<NetconfServer> {
    return this.#addRule(pattern, false, this.onRequest);
  }

  /**
   * Sends an event, or a whole `<notification>`, to the sessions that have sent `<create-subscription>`; if none has,
   * to all. With `raw`, the text goes out unchecked and unwrapped.
   */
  notify(xml: string, options?: { raw?: boolean }): this {
    nonEmptyString(xml, 'notify: xml');
    checkNotifyOptions(options, 'notify: options');
    let message = xml;
    if (!options?.raw) {
      const whole = parseDeclared(xml, 'notify: xml', RAW_ADVICE).children[0]?.localName === 'notification';
      message = whole ? xml.trim() : notification(withoutDeclaration(xml));
    }
    const origin = originOf(this.#server, this.notify);
    if (!origin) return this;
    const open = this.#profile.openSessions();
    if (open.length === 0) throw usageError('notify has nobody to tell: no client has a session with this device');
    const subscribed = open.filter((session) => session.subscribed);
    for (const session of subscribed.length > 0 ? subscribed : open) session.notify(message, origin);
    return this;
  }

  /** Resolves once every `expectRequest` so far has been met, or rejects with the first failure. */
  join(): Promise<void> {
    return join(this.#server, this.join);
  }

  /** Drops the sessions, and refuses connections until `start()` or the next test. */
  stop(): Promise<void> {
    return handOut(originOf(this.#server, this.stop), () => this.#server.stop(false));
  }

  /** Listens again, on the same port and with the same host key. */
  start(): Promise<void> {
    return handOut(originOf(this.#server, this.start), () => this.#server.start());
  }

  #addRule(given: unknown, required: boolean, method: EntryPoint): RequestRule<NetconfServer> {
    const pattern = toRpcPattern(given, `${method.name}: pattern`, this.#server.log);
    const origin = originOf(this.#server, method);
    return new RequestRule<NetconfServer>(
      this,
      this.#server,
      origin && this.#profile.rules.add(pattern, origin, required),
    );
  }
}

strictMethods(NetconfServer);
