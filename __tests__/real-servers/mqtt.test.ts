import { createTcpServer, waitForPort } from 'jest-environment-tcp';
import { parser } from 'mqtt-packet';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { dial } from '../support/client';
import { describeWith, program } from '../support/needs';
import { realServer } from '../support/real-servers';
import { PROCESS_TIMEOUT } from '../support/run-jest';
import { scratchFolder } from '../support/scratch';
import { mqttDifferences } from './differences';
import { mistakesOf, packetsOf, randomOf, sized, soundConversation } from './mqtt-conversations';

const mosquitto = program('mosquitto');
/** The answer to a subscription with this identifier shows that the broker has taken all that came before. */
const LAST_ID = 0x7777;

async function startOpenMosquitto(port) {
  const settings = join(scratchFolder(), 'mosquitto.conf');
  writeFileSync(settings, `listener ${port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n`);
  const child = spawn(mosquitto.path, ['-c', settings], { stdio: 'ignore' });
  await waitForPort(port, { timeout: PROCESS_TIMEOUT });
  return async () => void (child.kill() && (await once(child, 'exit')));
}

/** Gives the broker's packets, and whether it kept the connection. */
async function play(server, level, conversation) {
  const socket = dial(server);
  const packets = [];
  const served = new Promise((resolve) => {
    const reader = parser({ protocolVersion: level });
    reader.on('packet', (packet) => (packet.messageId === LAST_ID ? resolve(true) : packets.push(packet)));
    // A level that the broker does not know is refused in the form of 3.1.1.
    reader.on('error', () => packets.push({ cmd: socket.bytes().toString('hex') }));
    socket.on('data', (chunk) => reader.parse(chunk));
    socket.on('close', () => resolve(false));
  });
  socket.write([...conversation, packetsOf(level).subscribe({ id: LAST_ID })].join(''), 'latin1');
  const outcome = { served: await served, packets };
  socket.destroy();
  return outcome;
}

async function playToOurs(level, conversation) {
  const server = await createTcpServer({ protocol: 'mqtt' });
  const outcome = play(server, level, conversation);
  const failed = await server
    .expectConnect()
    .waitFor(outcome)
    .join()
    .then(
      () => false,
      () => true,
    );
  expect(failed).toBe(!(await outcome).served);
  await server.stop();
  return outcome;
}

const NOT_SUBSCRIBED = [0x10, 0x11];

/** Leaves out what `connackProperties` and `noSubscribers` excuse. */
function comparable({ served, packets }) {
  const codeOf = (code) => (NOT_SUBSCRIBED.includes(code) ? 0 : code);
  const answers = packets.map(({ cmd, messageId, returnCode, reasonCode, granted }) =>
    [cmd, messageId, codeOf(reasonCode ?? returnCode), granted?.map(codeOf)].join(' '),
  );
  return { served, answers };
}

describeWith([mosquitto], 'MQTT beside mosquitto', () => {
  const real = { address: realServer(startOpenMosquitto) };

  describe.each([3, 4, 5])('at level %i', (level) => {
    async function expectSame(conversation, served) {
      const theirs = comparable(await play(real, level, conversation));
      const ours = comparable(await playToOurs(level, conversation));
      expect({ conversation, ...ours }).toEqual({ conversation, ...theirs, served });
      expect(theirs.served).toBe(served);
    }

    test.each([1, 2, 3])('sound conversations get the same answers, with seed %i', async (seed) => {
      const pick = randomOf(seed * level);
      for (let round = 0; round < 15; round++) await expectSame(soundConversation(level, pick), true);
    });

    const names = mistakesOf(level, randomOf(0)).map(({ name }) => name);

    test.each(names)('%s is refused', async (name) => {
      const pick = randomOf(names.indexOf(name) * level);
      for (let round = 0; round < 3; round++) {
        const { bytes, opens, difference } = mistakesOf(level, pick).find((mistake) => mistake.name === name);
        const before = soundConversation(level, pick).slice(0, opens ? 0 : pick([1, 2, 5]));
        if (difference) expect((await playToOurs(level, [...before, bytes])).served).toBe(false);
        else await expectSame([...before, bytes], false);
      }
    });
  });

  const { connect, publish } = packetsOf(5);
  const reasonOfLast = ({ packets }) => packets.at(-1).reasonCode;
  const chosen = {
    connackProperties: [[connect()], ({ packets }) => packets[0].properties?.topicAliasMaximum, 10, undefined],
    noSubscribers: [[connect(), publish()], reasonOfLast, 0x10, 0],
    brokerTopics: [[connect(), publish({ topic: '$SYS/broker/uptime' })], reasonOfLast, 0x87, 0],
    repeatedPublish: [[connect(), publish({ qos: 2, flags: 8 }).repeat(3)], ({ served }) => served, false, true],
    authenticationMethod: [[connect({ properties: `\x15${sized('SCRAM-SHA-1')}` })], reasonOfLast, 0x8c, 0],
  };

  // What an old mosquitto lets pass is among the mistakes above, since a newer one refuses it.
  const shownHere = Object.keys(mqttDifferences).filter((key) => key !== 'stricterThanOldMosquitto');

  test.each(shownHere)('the chosen difference %s is one', async (key) => {
    const [conversation, look, theirs, ours] = chosen[key];
    expect(look(await play(real, 5, conversation))).toBe(theirs);
    expect(look(await playToOurs(5, conversation))).toBe(ours);
  });
});
