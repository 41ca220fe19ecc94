import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { Worker } from 'node:worker_threads';
import { afterPoll } from '../support/turns';
import type { Host } from '../server/test-file';
import { HOST } from './listener';

// It listens and then blocks, so it never accepts. Once its queue is full, the kernel drops each further SYN.
const BLOCKED_LISTENER = `
  const { parentPort } = require('node:worker_threads');
  const server = require('node:net').createServer();
  server.listen({ host: '${HOST}', port: 0, backlog: 1 }, () => {
    parentPort.postMessage(server.address().port);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
  });
`;
const LONGEST_QUEUE = 256;
// Linux completes a loopback handshake inside the connect call. Elsewhere it takes a moment.
const HANDSHAKE_TIME = process.platform === 'linux' ? 0 : 100;

const portsByHost = new WeakMap<Host, Promise<number>>();

async function fillQueue(port: number, fillers: Socket[]): Promise<void> {
  while (fillers.length < LONGEST_QUEUE) {
    const filler = connect(port, HOST).on('error', () => undefined);
    fillers.push(filler);
    await new Promise((resolve) => setTimeout(resolve, HANDSHAKE_TIME));
    await afterPoll();
    if (filler.destroyed) break;
    if (filler.connecting) return;
  }
  throw new Error('createBlackhole does not work on this system: it does not let connections to a full queue hang');
}

async function open(host: Host): Promise<number> {
  const worker = new Worker(BLOCKED_LISTENER, { eval: true, execArgv: [] });
  const fillers: Socket[] = [];
  host.cleanUps.add(() => {
    for (const filler of fillers) filler.destroy();
    return worker.terminate();
  });
  const [port] = (await once(worker, 'message')) as [number];
  await fillQueue(port, fillers);
  host.clients.watch(port);
  return port;
}

/** One for the whole file: closing it sooner would refuse a leftover client in the middle of a later test. */
export function blackholePort(host: Host): Promise<number> {
  const port = portsByHost.get(host) ?? open(host);
  portsByHost.set(host, port);
  return port;
}
