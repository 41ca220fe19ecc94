import { once } from 'node:events';
import { createServer } from 'node:http';
import { diceFor } from '../links/dice';
import { httpDifferences } from './differences';
import { REQUEST_FAULTS, soundRequest, writeRequest } from './web-conversations';
import { hear, hearOurs } from './web-servers';

jest.setTimeout(60_000);

const real = createServer((request, response) => request.resume().on('end', () => response.end('ok')));
beforeAll(() => once(real.listen(0, '127.0.0.1'), 'listening'));
afterAll(() => once(real.close(), 'close'));

const statusesIn = (answer) => Array.from(answer.matchAll(/HTTP\/1\.1 (\d{3})/g), ([, status]) => Number(status));

async function askBoth(text) {
  const { answer, fails } = await hearOurs('http', text, true);
  return { ours: statusesIn(answer), fails, theirs: statusesIn(await hear((real.address() as any).port, text, true)) };
}

test('both serve sound requests', async () => {
  for (let seed = 1; seed <= 100; seed++) {
    const text = writeRequest(soundRequest(diceFor(seed)));
    const { ours, theirs, fails } = await askBoth(text);
    expect({ text, ours, fails, last: theirs.at(-1) }).toEqual({ text, ours: theirs, fails: false, last: 200 });
  }
});

test('both refuse a request with one thing wrong, with the same status', async () => {
  for (let seed = 0; seed < 2 * REQUEST_FAULTS.length; seed++) {
    const request = soundRequest(diceFor(seed));
    const text = writeRequest({ ...request, ...REQUEST_FAULTS[seed % REQUEST_FAULTS.length](request) });
    const { ours, theirs, fails } = await askBoth(text);
    // Only after a 417 does the connection stay open.
    const status = theirs.at(-1);
    expect({ text, status: ours.at(-1), fails }).toEqual({ text, status, fails: status !== 417 });
  }
});

const DIFFERENCES = {
  bytesAfterUpgrade: [
    'GET / HTTP/1.1\r\nHost: a\r\nConnection: upgrade\r\nUpgrade: h2c\r\n\r\nother',
    { ours: [200, 400] },
  ],
  otherVersions: ['GET / HTTP/2.0\r\nHost: a\r\n\r\n', { ours: [400], theirs: [200] }],
  tabAfterFraming: ['PUT / HTTP/1.1\r\nHost: a\r\nContent-Length: 1\t\r\n\r\na', { ours: [200] }],
  continueWithoutBody: [
    'PUT / HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\n\r\n',
    { ours: [200], theirs: [100, 200] },
  ],
};

test.each(Object.keys(httpDifferences))('the chosen difference %s', async (key) => {
  const [text, statuses] = DIFFERENCES[key];
  expect(await askBoth(text)).toMatchObject(statuses);
});
