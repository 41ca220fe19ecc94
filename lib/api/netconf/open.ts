import type { LocalConnection } from '../../connection/connection';
import type { Settings } from '../../connection/settings';
import { endOfMessage } from '../../protocols/netconf/framings';
import { hostKey } from '../../protocols/netconf/host-key';
import { checkDeviceOptions, type NetconfServerOptions } from '../../protocols/netconf/options';
import { Rules } from '../../protocols/netconf/rules';
import { NetconfSession, type Profile } from '../../protocols/netconf/session';
import { parsePublicKey, serveSsh } from '../../protocols/netconf/ssh';
import type { Origin } from '../../scope/scope';
import { LocalServer } from '../../server/local-server';
import type { TestFile } from '../../server/test-file';
import { ServerSocket } from '../../transport/server-socket';
import { NetconfServer } from './device';

/** A device is an ordinary server whose handler puts SSH on each socket, and NETCONF on each of its channels. */
export async function openDevice(
  file: TestFile,
  defaults: Settings,
  given: NetconfServerOptions | undefined,
  caller: Origin,
): Promise<NetconfServer> {
  checkDeviceOptions(given, 'createNetconfServer: options');
  const {
    port = 0,
    username,
    password,
    authorizedKey,
    hostKeyType = 'ecdsa',
    timeout = defaults.timeout,
  } = given ?? {};
  const { publicKey, privateKey } = hostKey(hostKeyType);
  const credentials = {
    username,
    password,
    key: authorizedKey === undefined ? undefined : parsePublicKey(authorizedKey),
  };
  const origin = { site: caller.site, scope: caller.scope.innermost };
  const settings = { ...defaults, timeout, framing: endOfMessage, protocol: undefined };
  const server = await LocalServer.open(file, origin.scope, { port, settings, noun: 'device', bare: true });
  const sessions = new WeakMap<LocalConnection, NetconfSession>();
  const profile: Profile = {
    baseVersions: [...(given?.baseVersions ?? ['1.0', '1.1'])],
    capabilities: [...(given?.capabilities ?? [])],
    rules: new Rules(server),
    origin,
    openSessions: () =>
      [...server.live].flatMap((connection) => sessions.get(connection) ?? []).filter(({ over }) => !over),
  };
  let lastSessionId = 0;

  function serve(first: LocalConnection): void {
    const { socket, client } = first.socket;
    serveSsh(first, privateKey, credentials, (channel) => {
      // The connection's place in the log goes to its first session. Each further one gets its own.
      const connection = sessions.has(first) ? server.admit(new ServerSocket(socket, client), first.owner) : first;
      const session = new NetconfSession(connection, ++lastSessionId, profile);
      sessions.set(connection, session);
      connection.socket.shared = true;
      connection.socket.carry(channel);
      connection.runHandler(origin, () => session.run());
    });
  }

  server.receiveWith({ kind: 'handler', handle: serve, origin });
  return new NetconfServer(server, profile, publicKey);
}
