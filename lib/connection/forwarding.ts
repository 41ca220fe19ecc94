import { connect } from 'node:net';
import type { Origin } from '../scope/scope';
import { printable } from '../support/text';
import type { Host } from '../server/test-file';
import type { Address } from '../server/layers';
import type { Closing } from '../transport/delivery';
import type { Peer } from './local-connection';
import { formatAddress, probe } from '../transport/probe';

// How much may wait behind a delivery fault before the upstream is paused.
const LARGEST_BACKLOG = 1024 * 1024;

/** Passes one connection on to a real server, with its closes, resets and backpressure. */
export function forward(peer: Peer, address: Address, origin: Origin, host: Host): void {
  const { script, link, outbox } = peer;
  const upstream = peer.owner.run(() => connect({ ...address, allowHalfOpen: true, noDelay: true }));
  const name = `The upstream server at ${formatAddress(address)}`;
  let connected = false;
  let released = false;
  let closed = false;

  const isBackedUp = (): boolean => link.needsDrain || outbox.backlog > LARGEST_BACKLOG;
  const fail = (cause: string): void => script.fail({ cause }, origin);

  /** A deliberate close and a death look the same on the socket. Only a dead server stops listening too. */
  async function upstreamClosed(how: Closing): Promise<void> {
    if (closed || released) return;
    closed = true;
    const answersClient = how === 'fin' && link.closed;
    const error = answersClient ? undefined : await probe(host.clients, address, peer.settings.timeout, true);
    if (released) return;
    const clientIsDone = link.client?.destroyed === true || peer.owner.innermost.windingDown;
    if (error && !clientIsDone)
      fail(`${name} died half way through connection #${peer.record.id}: ${printable(error.message)}`);
    else peer.hangUp(how);
    script.driven = false;
  }

  script.driven = true;
  upstream.on('connect', () => (connected = true));
  upstream.on('data', (data: Buffer) => {
    peer.send({ data, mustBeRead: false });
    peer.flush();
    if (isBackedUp()) upstream.pause();
  });
  upstream.on('drain', () => peer.setReading(true));
  upstream.on('end', () => void upstreamClosed('fin'));
  upstream.on('error', (error: NodeJS.ErrnoException) => {
    peer.setReading(true);
    if (connected) return void upstreamClosed('reset');
    script.driven = false;
    if (!released) fail(`${name} could not be reached: ${printable(error.message || (error.code ?? ''))}`);
  });

  peer.tap = {
    data(chunk) {
      const { length } = peer.record.received;
      peer.record.add({ type: 'consumed', from: length - chunk.length, to: length });
      if (upstream.writable && !upstream.write(chunk)) peer.setReading(false);
    },
    closed(how) {
      if (how === 'fin') return void upstream.end();
      released = true;
      // A reset that arrives together with data would pass for a clean end.
      upstream.write('', () =>
        setImmediate(() => setImmediate(() => upstream.destroyed || upstream.resetAndDestroy())),
      );
    },
    drained: () => isBackedUp() || upstream.resume(),
    release() {
      released = true;
      upstream.destroy();
    },
  };
}
