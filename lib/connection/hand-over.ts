import type { Origin } from '../scope/scope';
import type { Address } from '../transport/address';
import { openUpstream } from './forwarding';
import type { LocalConnection } from './local-connection';
import type { OpenSink, SinkPort } from './ports';
import { Relay } from './relay';

/** Gives the rest of a connection to an upstream or a stream. What they say goes through its outbox like any reply. */
export function handOver(connection: LocalConnection, to: Address | OpenSink, origin: Origin): void {
  const { server, close, standing, outbox, session, owner } = connection;
  const { timeout } = server.settings;
  if (session && !session.readsReplies) {
    connection.run.performer.ignoring = true;
    return connection.run.fail(
      { cause: `The protocol ${session.protocol.name} cannot be forwarded: it has no readReply` },
      origin,
    );
  }
  const relay = (connection.relay = new Relay(origin, server.clock, timeout, () => connection.run.wake()));
  const isMute = (): boolean => connection.relay !== relay || close.deliberate || standing.hungBy !== undefined;
  const port: SinkPort = {
    get record() {
      return connection.run.record;
    },
    get clientIsDone() {
      return connection.parked || connection.socket.client?.destroyed === true || owner.innermost.windingDown;
    },
    opened: () => relay.heard(false),
    send(data) {
      if (isMute()) return true;
      relay.heard(true);
      outbox.add({ compose: () => ({ data, kind: 'relayed' }) });
      connection.flush();
      if (session) connection.run.wake();
      return connection.retired || !connection.backedUp;
    },
    drained: () => connection.relay === relay && connection.setReading(true),
    close(how) {
      relay.over = true;
      if (isMute()) return;
      if (session) connection.output.overhear(undefined, true);
      connection.run.replies.close({ how }, 'sink');
      connection.run.wake();
    },
    fail(cause) {
      relay.over = true;
      connection.run.fail({ cause }, origin);
    },
  };
  relay.sink = typeof to === 'function' ? to(port) : owner.run(() => openUpstream(port, to, server.clients, timeout));
}
