// In this project's own runs, the bundle's frames are mapped to lib/. Reports must still leave them out.
import { hex, tcpServer } from 'jest-environment-tcp';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { exchange } from '../support/client';
import { ROOT } from '../support/run-jest';

const LIB = join(ROOT, 'lib');
const framesOf = (error) => error.stack.split('\n').filter((line) => /^\s+at /.test(line));

test('a frame of the library names its line in lib/', async () => {
  const error = await Promise.resolve('0g')
    .then(hex)
    .catch((thrown) => thrown);
  const source = join(LIB, 'bytes', 'hex.ts');
  const frame = framesOf(error).find((line) => line.includes(source));
  const lineNumber = Number(/:(\d+):\d+\)?$/.exec(frame)[1]);
  expect(readFileSync(source, 'utf8').split('\n')[lineNumber - 1]).toContain('throw ');
});

test("a failure's stack has the user's frames alone", async () => {
  const reply = () => hex('0g');
  const script = tcpServer.expectConnect().expectLine('a').sendLine(reply);
  const [error] = await Promise.all([script.join().catch((thrown) => thrown), exchange(tcpServer, 'a\n')]);
  expect(framesOf(error)[0]).toContain(__filename);
  expect(framesOf(error).filter((line) => line.includes(LIB))).toEqual([]);
});
