import { createTcpServer, protocol, tcpServer } from 'jest-environment-tcp';
import { connectAsync } from 'mqtt';
import { once } from 'node:events';
import { dial } from '../support/client';
import { failureOf } from '../support/failure';
import { describeWith, program } from '../support/needs';
import { MOSQUITTO, PASSWORD, realServer, startMosquitto } from '../support/real-servers';
import { PROCESS_TIMEOUT } from '../support/run-jest';
import { runProgram } from '../support/system';

const clients = [];
afterEach(() => Promise.all(clients.splice(0).map((client) => client.endAsync(true))));

async function mqtt(options, server: any = tcpServer): Promise<any> {
  clients.push(await connectAsync({ ...server.address, ...options }));
  return clients.at(-1);
}

beforeEach(() => void tcpServer.configure({ protocol: 'mqtt' }));

describe.each([4, 5])('mqtt.js at level %i', (protocolVersion) => {
  test('publishes at each QoS, and says goodbye', async () => {
    const client = await mqtt({ protocolVersion });
    for (const qos of [0, 1, 2]) await client.publishAsync('t', `m${qos}`, { qos });
    await client.endAsync();
    await expect(tcpServer).toHaveReceivedFrames(
      [0, 1, 2].map((qos) => ({ cmd: 'publish', topic: 't', payload: `m${qos}`, qos })),
    );
    await expect(tcpServer).toHaveReceivedFrame({ cmd: 'disconnect' });
  });

  test.each([0, 1, 2])('gets a message at QoS %i after its subscription', async (qos) => {
    tcpServer.onFrame({ cmd: 'subscribe' }).reply({ cmd: 'publish', topic: 'news', payload: 'hello', qos });
    const client = await mqtt({ protocolVersion });
    const [[topic, payload]] = await Promise.all([once(client, 'message'), client.subscribeAsync('news', { qos })]);
    expect([topic, String(payload)]).toEqual(['news', 'hello']);
    await expect(tcpServer).toHaveReceivedFrame({ cmd: ['subscribe', 'puback', 'pubcomp'][qos] });
  });

  test('is refused by a stub', async () => {
    tcpServer.onFrame({ cmd: 'connect' }).reply({ cmd: 'connack', returnCode: 3 });
    await expect(mqtt({ protocolVersion })).rejects.toThrow('Server unavailable');
  });

  test('sends a message again whose acknowledgement was lost', async () => {
    tcpServer.expectConnect().expectFrame({ cmd: 'publish', payload: 'x' }).sendReset();
    tcpServer.expectConnect().expectFrame({ cmd: 'publish', payload: 'x', qos: 1 });
    const client = (await mqtt({ protocolVersion, reconnectPeriod: 1 })).on('error', () => {});
    await client.publishAsync('t', 'x', { qos: 1 });
    await expect(tcpServer).toHaveReceivedFrame({ topic: 't' }, { times: 2 });
  });
});

test('works on a worker thread and under TLS', async () => {
  const server = await createTcpServer({ protocol: 'mqtt', worker: true, tls: true });
  server
    .expectConnect()
    .sendFrame({ cmd: 'publish', topic: 'a', payload: 'b' })
    .expectFrame({ topic: 'c', payload: /^d/ });
  await (await mqtt({ protocol: 'mqtts', ca: server.ca }, server)).publishAsync('c', 'de', { qos: 1 });
  await expect(server).toHaveSentBytes('ab');
});

test('a wrong message is shown without the password', async () => {
  const report = failureOf(
    tcpServer.expectConnect().expectFrame({ cmd: 'connect', username: 'bob' }, { timeout: 200 }).join(),
  );
  mqtt({ clientId: 'c', username: 'ada', password: 'hunter2', reconnectPeriod: 0 }).catch(() => {});
  expect(await report).toMatchSnapshot();
});

test.each([
  ['GET /', /offset 0.*CONNECT/s],
  ['\x10\xff\xff\xff\xff\x01', /offset 4.*four bytes/s],
  ['\x10\x02\0\0', /offset 0.*sound packet/s],
])('%j is not the protocol', async (bytes, message) => {
  const report = failureOf(tcpServer.expectConnect().expectDisconnect().join());
  dial(tcpServer).write(bytes, 'latin1');
  expect(await report).toMatch(message);
});

test.each([
  ['text'],
  [{ cmd: 'nothing' }],
  [{ cmd: 'publish', payload: 'x' }],
  [{ cmd: 'publish', topic: 'a', qos: 3 }],
])('the reply %j is an error where it is declared', (reply) => {
  expect(() => tcpServer.onFrame({ cmd: 'publish' }).reply(reply)).toThrow(/MQTT|qos/);
});

const mosquittoClients = [program('mosquitto_pub'), program('mosquitto_sub')];

describeWith([...MOSQUITTO, ...mosquittoClients], 'beside mosquitto', () => {
  const real = { address: realServer(startMosquitto) };
  beforeEach(() => void tcpServer.configure({ protocol: protocol.mqtt({ username: 'ada', password: PASSWORD }) }));

  describe.each([4, 5])('at level %i', (protocolVersion) => {
    test('the client gets the same packets', async () => {
      async function packetsFrom(server) {
        const client = await mqtt(
          { protocolVersion, username: 'ada', password: PASSWORD, messageIdProvider: undefined },
          server,
        );
        const packets = [];
        client.on('packetreceive', ({ cmd, granted, reasonCode }) => packets.push([cmd, granted, reasonCode >= 0x80]));
        await client.subscribeAsync({ a: { qos: 0 }, b: { qos: 2 } });
        for (const qos of [0, 1, 2]) await client.publishAsync('other', 'x', { qos });
        await client.unsubscribeAsync(['a', 'b']);
        return packets;
      }
      expect(await packetsFrom(tcpServer)).toEqual(await packetsFrom(real));
    });

    test('a wrong password gets the same error', async () => {
      const refusal = (server) =>
        mqtt({ protocolVersion, username: 'ada', password: 'x' }, server).catch(({ code, message }) => ({
          code,
          message,
        }));
      expect(await refusal(tcpServer)).toEqual(await refusal(real));
    });
  });

  test.each(['31', '311', '5'])('its own clients publish and subscribe in version %s', async (version) => {
    tcpServer
      .configure({ timeout: PROCESS_TIMEOUT })
      .onFrame({ cmd: 'subscribe' })
      .reply({ cmd: 'publish', topic: 't', payload: 'down', qos: 2 });
    const args = [
      '-h',
      '127.0.0.1',
      '-p',
      tcpServer.port,
      '-V',
      version,
      '-u',
      'ada',
      '-P',
      PASSWORD,
      '-t',
      't',
      '-q',
      2,
    ];
    expect(await runProgram('mosquitto_pub', [...args, '-m', 'up'])).toEqual({ code: 0, output: '' });
    expect(await runProgram('mosquitto_sub', [...args, '-C', 1])).toEqual({ code: 0, output: 'down\n' });
    await expect(tcpServer).toHaveReceivedFrames([{ payload: 'up', qos: 2 }]);
  });
});
