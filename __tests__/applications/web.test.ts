// SDKs and libraries on top of HTTP and WebSocket, in their default options.
import { EventSource } from 'eventsource';
import { createClient } from 'graphql-ws';
import { protocol, tcpServer } from 'jest-environment-tcp';
import { connectAsync } from 'mqtt';
import { once } from 'node:events';
import { PassThrough } from 'node:stream';
import OpenAI from 'openai';
import { io } from 'socket.io-client';
import { WebSocket } from 'ws';

const EVENT_STREAM = { 'content-type': 'text/event-stream' };
const origin = (scheme) => `${scheme}://127.0.0.1:${tcpServer.port}`;
const next = (emitter, event) => new Promise((resolve) => emitter.once(event, resolve));

test('the OpenAI SDK gets each token before the next is sent', async () => {
  const body = new PassThrough();
  const send = (content) => body.write(`data: ${JSON.stringify({ choices: [{ delta: { content } }] })}\n\n`);
  tcpServer.configure({ protocol: 'http' });
  tcpServer
    .onFrame({ url: '/v1/chat/completions', body: { stream: true } })
    .reply(() => ({ headers: EVENT_STREAM, body }));

  const client = new OpenAI({ baseURL: `${origin('http')}/v1`, apiKey: 'dummy-key' });
  const stream = await client.chat.completions.create({ model: 'any', messages: [], stream: true });
  const tokens = [];
  send('Hel');
  for await (const { choices } of stream) {
    tokens.push(choices[0].delta.content);
    if (tokens.length === 1) send('lo');
    else body.end('data: [DONE]\n\n');
  }
  expect(tokens).toEqual(['Hel', 'lo']);
  expect(String(tcpServer.conversation)).not.toContain('dummy-key');
});

test('an EventSource hears a stream that never ends', async () => {
  async function* events() {
    yield 'event: price\ndata: 7\n\n';
    await new Promise(() => {});
  }
  tcpServer.configure({ protocol: 'http' });
  tcpServer.onFrame({ url: '/prices' }).reply(() => ({ headers: EVENT_STREAM, body: events() }));

  const source = new EventSource(`${origin('http')}/prices`);
  const [{ data }] = await once(source, 'price');
  source.close();
  expect(data).toBe('7');
});

test('graphql-ws gets the results of a subscription', async () => {
  tcpServer.configure({ protocol: protocol.websocket({ json: true }) });
  tcpServer.onFrame({ type: 'connection_init' }).reply({ type: 'connection_ack' });
  tcpServer.onFrame({ type: 'subscribe', payload: { query: /ticks/ } }).reply(({ id }: any) =>
    protocol.many([
      { id, type: 'next', payload: { data: { ticks: 1 } } },
      { id, type: 'next', payload: { data: { ticks: 2 } } },
      { id, type: 'complete' },
    ]),
  );

  const client = createClient({ url: origin('ws'), webSocketImpl: WebSocket });
  const ticks = [];
  for await (const { data } of client.iterate({ query: 'subscription { ticks }' })) ticks.push(data.ticks);
  await client.dispose();
  expect(ticks).toEqual([1, 2]);
});

test('MQTT.js subscribes and publishes on ws://', async () => {
  tcpServer.configure({ protocol: protocol.mqtt({ websocket: true }) });
  tcpServer.onFrame({ topic: 'lamp/set', payload: 'on' }).reply({ cmd: 'publish', topic: 'lamp', payload: 'lit' });

  const client = await connectAsync(origin('ws'));
  const message = once(client as any, 'message');
  await client.subscribeAsync('lamp');
  await client.publishAsync('lamp/set', 'on', { qos: 1 });
  expect((await message).slice(0, 2).map(String)).toEqual(['lamp', 'lit']);
  await client.endAsync();
});

test('socket.io-client polls, and then upgrades on the same port', async () => {
  const session = { sid: 's', upgrades: ['websocket'], pingInterval: 25_000, pingTimeout: 20_000, maxPayload: 1e6 };
  const polls = new PassThrough({ objectMode: true });
  const packets = polls[Symbol.asyncIterator]();
  tcpServer.configure({ protocol: protocol.http({ websocket: true }) });
  tcpServer.onFrame(/^GET /).reply(`0${JSON.stringify(session)}`);
  tcpServer.onFrame(/^GET .*sid=s/).reply(async () => (await packets.next()).value);
  tcpServer.onFrame({ method: 'POST', body: '40' }).reply(() => {
    polls.write('40{"sid":"t"}');
    return 'ok';
  });
  // The client finishes its upgrade once its last poll has been answered.
  tcpServer.onFrame('2probe').reply('3probe');
  tcpServer.onFrame(/^42(\d+)\["add",1,2]/).reply((_, [, id]) => `43${id}[3]`);

  const socket = io(origin('http'));
  const [upgrading, upgraded] = [next(socket.io.engine, 'upgrading'), next(socket.io.engine, 'upgrade')];
  await Promise.all([next(socket, 'connect'), upgrading]);
  polls.write('6');
  await upgraded;
  expect([socket.io.engine.transport.name, await socket.emitWithAck('add', 1, 2)]).toEqual(['websocket', 3]);
  socket.close();
});
