import { printable } from '../../support/text';
import { afterPoll } from '../../support/turns';
import { type Address, formatAddress } from '../../transport/address';
import { probe } from '../../transport/probe';
import type { Closing } from '../../transport/server-socket';
import type { ServerView } from '../ports';
import type { Sink, SinkPort } from './sink';

/** A real server as a connection's sink, with its closes, resets and backpressure. */
export function openUpstream(port: SinkPort, address: Address, server: ServerView): Sink {
  const { clients } = server;
  const { timeout } = server.settings;
  const upstream = clients.dial(address);
  const name = `The upstream server at ${formatAddress(address)}`;
  let connected = false;
  let released = false;
  let closed = false;
  let clientClosed = false;

  const connecting = server.deadline(timeout, () => {
    if (!port.clientIsDone)
      port.fail(`${name} could not be reached: it did not accept the connection within ${timeout} ms`);
  });

  /** A deliberate close and a death look the same on the socket. Only a dead server stops listening too. */
  async function upstreamClosed(how: Closing): Promise<void> {
    if (closed || released) return;
    closed = true;
    const error = how === 'fin' && clientClosed ? undefined : await probe(clients, address, timeout, true);
    if (released) return;
    if (!error || port.clientIsDone) port.close(how);
    else port.fail(`${name} died half way through connection #${port.record.id}: ${printable(error.message)}`);
  }

  function reset(): void {
    if (!upstream.destroyed) upstream.resetAndDestroy();
  }

  upstream.on('connect', () => {
    connected = true;
    connecting.cancel();
    port.opened();
  });
  upstream.on('data', (data: Buffer) => {
    if (!port.send(data)) upstream.pause();
  });
  upstream.on('drain', () => port.drained());
  upstream.on('end', () => void upstreamClosed('fin'));
  upstream.on('error', (error: NodeJS.ErrnoException) => {
    connecting.cancel();
    port.drained();
    if (connected) void upstreamClosed('reset');
    else if (!released) port.fail(`${name} could not be reached: ${printable(error.message || (error.code ?? ''))}`);
  });

  return {
    write: (data) => !upstream.writable || upstream.write(data),
    clientClosed(how) {
      clientClosed = true;
      if (how === 'fin') return void upstream.end();
      released = true;
      // A reset that arrives together with data would pass for a clean end.
      upstream.write('', () => void afterPoll().then(reset));
    },
    resume: () => void upstream.resume(),
    release() {
      released = true;
      connecting.cancel();
      upstream.destroy();
    },
  };
}
