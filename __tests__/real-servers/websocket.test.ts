import { protocol } from 'jest-environment-tcp';
import { once } from 'node:events';
import { WebSocketServer } from 'ws';
import { diceFor } from '../links/dice';
import { websocketDifferences } from './differences';
import { FRAME_FAULTS, soundClose, soundFrames, soundUpgrade, UPGRADE_FAULTS, writeUpgrade } from './web-conversations';
import { hear, hearOurs } from './web-servers';

jest.setTimeout(60_000);

let real;
beforeAll(async () => {
  real = new WebSocketServer({ host: '127.0.0.1', port: 0, perMessageDeflate: true });
  real.on('connection', (socket) => socket.on('error', () => {}));
  await once(real, 'listening');
});
afterAll(() => new Promise((resolve) => real.close(resolve)));

function gist(answer) {
  const [head, ...rest] = answer.split('\r\n\r\n');
  const status = head.split(' ')[1];
  const headers = head.match(/^(Sec-WebSocket-(Accept|Protocol|Version)|Allow): .*/gm);
  return { status, headers, frames: status === '101' ? rest.join('\r\n\r\n') : undefined };
}

async function askBoth(text, halfClose) {
  const { answer, fails } = await hearOurs(protocol.websocket({ deflate: true }), text, halfClose);
  const theirs = await hear(real.address().port, text, halfClose);
  return { ours: { text, ...gist(answer), fails }, theirs: { text, ...gist(theirs) } };
}

test('both serve sound conversations, with the same pongs and closes', async () => {
  for (let seed = 1; seed <= 80; seed++) {
    const dice = diceFor(seed);
    const { ours, theirs } = await askBoth(
      writeUpgrade(soundUpgrade(dice)) + soundFrames(dice) + soundClose(dice),
      false,
    );
    expect(ours).toEqual({ ...theirs, fails: false });
  }
});

test('both refuse an upgrade with one thing wrong, with the same status', async () => {
  for (const [seed, fault] of UPGRADE_FAULTS.entries()) {
    const { ours, theirs } = await askBoth(fault(soundUpgrade(diceFor(seed))), true);
    expect(ours).toEqual({ ...theirs, fails: true });
  }
});

test('both refuse a wrong frame, with the same close code', async () => {
  for (const [seed, fault] of FRAME_FAULTS.entries()) {
    const dice = diceFor(seed);
    const { ours, theirs } = await askBoth(writeUpgrade(soundUpgrade(dice)) + soundFrames(dice) + fault, false);
    expect(ours).toEqual({ ...theirs, fails: true });
  }
});

const DIFFERENCES = {
  largeFrame: ['\x82\xff\0\0\0\0\x07\0\0\0mask', { ours: { frames: '' }, theirs: { frames: '\x88\x02\x03\xf1' } }],
};

test.each(Object.keys(websocketDifferences))('the chosen difference %s', async (key) => {
  const [bytes, outcome] = DIFFERENCES[key];
  expect(await askBoth(writeUpgrade(soundUpgrade(diceFor(1))) + bytes, true)).toMatchObject(outcome);
});
