import { join } from 'node:path';
import { MessageChannel, type MessagePort, receiveMessageOnPort, Worker } from 'node:worker_threads';
import chalk from 'chalk';
import { LIBRARY_ROOT } from '../root';
import type { TestFile } from '../server/test-file';
import type { Call, Line, Notice, ThreadData } from './calls';

// The thread never blocks, so only its death can keep an answer away this long.
const LONGEST_ANSWER = 30_000;

const threads = new WeakMap<TestFile, Worker>();

/** One thread serves the whole file, so that only the first server pays for its start. */
function threadOf(file: TestFile): Worker {
  const running = threads.get(file);
  if (running) return running;
  const workerData: ThreadData = { seed: file.runner.seed, colourLevel: chalk.level };
  // A runner's own flags, such as its loaders, are not for this thread.
  const worker = new Worker(join(LIBRARY_ROOT, 'worker', 'entry.js'), { workerData, execArgv: [] });
  worker.on('message', (warning: string) => file.runner.warn(warning));
  worker.on('error', (error) =>
    file.scope.innermost.fail({ message: `The server's thread has crashed: ${error.stack}` }),
  );
  file.cleanUps.add(() => worker.terminate());
  threads.set(file, worker);
  return worker;
}

/** The test's end of the line to one server on the worker thread. */
export class Channel {
  readonly #port: MessagePort;
  readonly #signal = new Int32Array(new SharedArrayBuffer(4));
  readonly #waiting = new Map<number, (result: Extract<Notice, { type: 'result' }>) => void>();
  #lastId = 0;

  constructor(
    file: TestFile,
    private readonly onNotice: (notice: Notice) => void,
  ) {
    const { port1, port2 } = new MessageChannel();
    const line: Line = { port: port2, signal: this.#signal };
    threadOf(file).postMessage(line, [port2]);
    this.#port = port1.on('message', (notice: Notice) => this.#take(notice));
  }

  call(call: Omit<Call, 'id'>): Promise<unknown> {
    return new Promise((resolve, reject) => {
      this.#send(call, ({ value, error }) => (error === undefined ? resolve(value) : reject(new Error(error))));
    });
  }

  /** Blocks until the answer is there. A step is thus in force before the next line of the test runs. */
  callSync(call: Omit<Call, 'id'>): unknown {
    let answer: { value?: unknown; error?: string } | undefined;
    this.#send(call, (result) => (answer = result));
    while (!answer) {
      const seen = Atomics.load(this.#signal, 0);
      this.catchUp();
      if (!answer && Atomics.wait(this.#signal, 0, seen, LONGEST_ANSWER) === 'timed-out') {
        throw new Error("The server's thread does not answer");
      }
    }
    if (answer.error !== undefined) throw new Error(answer.error);
    return answer.value;
  }

  /** Takes the messages that came while this thread was blocked. */
  catchUp(): void {
    for (let next; (next = receiveMessageOnPort(this.#port));) this.#take(next.message as Notice);
  }

  close(): void {
    this.#port.close();
  }

  #send(call: Omit<Call, 'id'>, onResult: (result: Extract<Notice, { type: 'result' }>) => void): void {
    this.#port.postMessage({ ...call, id: ++this.#lastId });
    this.#waiting.set(this.#lastId, onResult);
  }

  #take(notice: Notice): void {
    if (notice.type !== 'result') return this.onNotice(notice);
    this.#waiting.get(notice.id)?.(notice);
    this.#waiting.delete(notice.id);
  }
}
