// In this project's own runs, the bundle's frames are mapped to lib/. Reports must still leave them out.
import { hex, tcpServer } from 'jest-environment-tcp';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { exchange } from '../support/client';
import { ROOT } from '../support/run-jest';

const LIB = join(ROOT, 'lib');
const framesOf = (error) => error.stack.split('\n').filter((line) => /^\s+at /.test(line));

test('a frame of the library names its line in lib/', async () => {
  let frames;
  function encode(message) {
    frames = framesOf(new Error());
    return message;
  }
  tcpServer.configure({ framing: { encode, decode: () => undefined } });
  tcpServer.expectConnect().sendFrame('a');
  await exchange(tcpServer);

  const caller = frames[1];
  expect(caller).toContain(LIB);
  const [, path, lineNumber] = /(.*):(\d+):\d+/.exec(caller.slice(caller.indexOf(LIB)));
  expect(readFileSync(path, 'utf8').split('\n')[Number(lineNumber) - 1]).toContain('encode');
});

test("a failure's stack has the user's frames alone", async () => {
  const reply = () => hex('0g');
  const script = tcpServer.expectConnect().expectLine('a').sendLine(reply);
  const [error] = await Promise.all([script.join().catch((thrown) => thrown), exchange(tcpServer, 'a\n')]);
  expect(framesOf(error)[0]).toContain(__filename);
  expect(framesOf(error).filter((line) => line.includes(LIB))).toEqual([]);
});
