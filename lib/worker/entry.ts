// The main module of the thread that runs a file's `worker: true` servers.
import { parentPort, workerData } from 'node:worker_threads';
import chalk from 'chalk';
import { TestFile } from '../server/test-file';
import type { Line, ThreadData } from './calls';
import { serve } from './thread';

const { seed, colourLevel } = workerData as ThreadData;
chalk.level = colourLevel;
const file = new TestFile({
  seed,
  updates: 'none',
  locate: () => ({ path: '', namesakes: 0 }),
  warn: (message) => parentPort?.postMessage(message),
});
parentPort?.on('message', (line: Line) => serve(file, line));
