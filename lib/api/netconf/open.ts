import type { Origin } from '../../scope/scope';
import type { Host } from '../../server/test-file';
import { Link } from '../../transport/server-socket';
import { LocalBackend } from '../../server/local-server';
import type { Peer } from '../../connection/local-connection';
import type { Settings } from '../../connection/settings';
import { NetconfServer } from './device';
import { endOfMessage } from '../../protocols/netconf/framings';
import { checkDeviceOptions, type NetconfServerOptions } from '../../protocols/netconf/options';
import { Rules } from '../../protocols/netconf/rules';
import { NetconfSession, type Profile } from '../../protocols/netconf/session';
import { hostKey, parsePublicKey, serveSsh } from '../../protocols/netconf/ssh';

/** A device is an ordinary server whose handler puts SSH on each socket, and NETCONF on each of its channels. */
export async function openDevice(
  host: Host,
  defaults: Settings,
  given: NetconfServerOptions | undefined,
  caller: Origin,
): Promise<NetconfServer> {
  checkDeviceOptions(given, 'createNetconfServer: options');
  const { port = 0, username, password, authorizedKey, timeout = defaults.timeout } = given ?? {};
  const { publicKey } = hostKey();
  const credentials = {
    username,
    password,
    key: authorizedKey === undefined ? undefined : parsePublicKey(authorizedKey),
  };
  const origin = { site: caller.site, scope: caller.scope.innermost };
  const settings = { ...defaults, timeout, framing: endOfMessage };
  const backend = await LocalBackend.open(host, origin.scope, { port, settings, noun: 'device', bare: true });
  const profile: Profile = {
    baseVersions: [...(given?.baseVersions ?? ['1.0', '1.1'])],
    capabilities: [...(given?.capabilities ?? [])],
    rules: new Rules(backend),
    origin,
  };
  const sessions = new WeakMap<Peer, NetconfSession>();
  let lastSessionId = 0;

  function serve(first: Peer): void {
    const { socket, client } = first.link;
    serveSsh(first, credentials, (channel) => {
      // The connection's place in the log goes to its first session. Each further one gets its own.
      const peer = sessions.has(first) ? backend.admit(new Link(socket, client), first.owner) : first;
      const session = new NetconfSession(peer, ++lastSessionId, profile);
      sessions.set(peer, session);
      peer.link.sharesSocket = true;
      peer.link.carry(channel);
      backend.drive(peer, origin, () => session.run());
    });
  }

  backend.receiveWith({ kind: 'handler', handle: serve, origin });
  const current = (): NetconfSession[] => [...backend.peers].flatMap((peer) => sessions.get(peer) ?? []);
  return new NetconfServer(backend, profile.rules, current, publicKey);
}
