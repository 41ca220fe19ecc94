import { once } from 'node:events';
import { receiveMessageOnPort, MessageChannel, Worker } from 'node:worker_threads';

// It listens, fills its own queue without ever accepting, and then blocks. The kernel drops each further SYN.
const BLOCKED_LISTENER = `
  const { parentPort, workerData: { hosts, port, signal, answers } } = require('node:worker_threads');
  const net = require('node:net');
  const tick = () => new Promise(process.nextTick);
  const FILLERS = 8;
  async function listen() {
    let bound = port;
    for (const host of hosts) {
      const server = net.createServer();
      await new Promise((resolve, reject) => server.on('error', reject).listen({ host, port: bound, backlog: 1 }, resolve));
      bound = server.address().port;
      for (let count = 0; count < FILLERS; count++) net.connect(bound, host).on('error', () => {});
      await tick();
    }
    return { port: bound };
  }
  parentPort.postMessage('ready');
  Atomics.wait(signal, 0, 0);
  listen().catch((error) => ({ error: error.message })).then((answer) => {
    answers.postMessage(answer);
    Atomics.store(signal, 1, 1);
    Atomics.notify(signal, 1);
    Atomics.wait(signal, 2, 0);
  });
`;
const LONGEST_START = 30_000;

/** A port where connecting neither succeeds nor fails. */
export class Blackhole {
  #worker?: Worker;

  constructor() {
    // On Windows, libuv accepts connections ahead of its event loop, and a full queue answers with a reset.
    if (process.platform === 'win32') {
      throw new Error(
        'A blackhole cannot make connecting hang on Windows. Use stop() for a refusal, or hang() for a server that accepts and then says nothing',
      );
    }
  }

  /** `makeWay` frees the port. No code of this thread runs from then until it hangs, so no client is refused. */
  async open(hosts: readonly string[], port: number, makeWay?: () => void): Promise<number> {
    const signal = new Int32Array(new SharedArrayBuffer(12));
    const { port1, port2: answers } = new MessageChannel();
    const workerData = { hosts, port, signal, answers };
    const worker = new Worker(BLOCKED_LISTENER, { eval: true, execArgv: [], workerData, transferList: [answers] });
    this.#worker = worker;
    await Promise.race([once(worker, 'message'), once(worker, 'exit')]);
    if (!this.#worker) return port;
    worker.unref();
    makeWay?.();
    Atomics.store(signal, 0, 1);
    Atomics.notify(signal, 0);
    Atomics.wait(signal, 1, 0, LONGEST_START);
    const answer = receiveMessageOnPort(port1)?.message as { port?: number; error?: string } | undefined;
    port1.close();
    if (answer?.port !== undefined) return answer.port;
    throw new Error(`Cannot make connecting hang: ${answer?.error ?? 'its thread does not answer'}`);
  }

  async close(): Promise<void> {
    const worker = this.#worker;
    this.#worker = undefined;
    await worker?.terminate();
  }
}
