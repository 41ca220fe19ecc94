// The test's side of a scenario.
import { framing } from 'jest-environment-tcp';
import { nextTurn } from '../support/client';
import { diceFor } from './dice';
import type { Link } from './links';
import { endsByStub, type Exchange, FORBIDDEN, GARBAGE, LATE, LIMITED, type Scenario, unitAfter } from './scenario';
import { FRAME_END, GREETING, soundRequests } from './wire';

const METHODS = {
  line: { expect: 'expectLine', read: 'readLine', send: 'sendLine', on: 'onLine' },
  bytes: { expect: 'expectBytes', read: 'readBytes', send: 'sendBytes', on: 'onBytes' },
  frame: { expect: 'expectFrame', read: 'readFrame', send: 'sendFrame', on: 'onFrame' },
  redis: { expect: 'expectFrame', read: 'readFrame', send: 'sendFrame', on: 'onFrame' },
};

const patternOf = ({ unit, request }: Pick<Exchange, 'unit' | 'request'>) =>
  unit === 'redis' ? request.split(' ') : request;

const later = (reply: string) => () => nextTurn().then(() => reply);

function answer(connection, { unit, reply, then }: Exchange, link: Link) {
  if (reply !== undefined) connection[METHODS[unit].send](link.delaysReplies ? later(reply) : reply);
  if (then === 'useFraming') connection.useFraming(framing.delimited(FRAME_END));
  if (then === 'startTls') connection.startTls();
}

/** It answers once, at the end: an answer to each piece would depend on the cuts, on any network. */
function shout(stream) {
  let text = '';
  stream.on('data', (chunk) => {
    text += chunk;
  });
  stream.on('end', () => stream.end(text.toUpperCase()));
  // A test that fails drops its connections.
  stream.on('error', () => {});
}

function end(connection, { ending }: Scenario) {
  if (ending === 'stream') shout(connection.stream());
  else if (ending !== 'none' && ending !== 'closeAfterReceiving' && !endsByStub(ending)) connection[ending]();
}

const ownExchanges = ({ exchanges }: Scenario) => exchanges.filter(({ by }) => by === 'owner');

function script(connection, scenario: Scenario, link: Link) {
  if (scenario.greets) connection.sendLine(GREETING);
  for (const exchange of ownExchanges(scenario)) {
    connection[METHODS[exchange.unit].expect](patternOf(exchange));
    answer(connection, exchange, link);
  }
  end(connection, scenario);
}

async function converse(connection, scenario: Scenario, link: Link) {
  if (scenario.greets) connection.sendLine(GREETING);
  for (const exchange of ownExchanges(scenario)) {
    const { unit, request } = exchange;
    const message = await (unit === 'bytes' ? connection.readBytes(request.length) : connection[METHODS[unit].read]());
    if (String(message) !== String(patternOf(exchange))) throw new Error(`The handler read ${message}`);
    await nextTurn();
    answer(connection, exchange, link);
  }
  end(connection, scenario);
}

function declareStubs(server, scenario: Scenario, link: Link) {
  const { exchanges, tail, ending, redis, seed } = scenario;
  const dice = diceFor(seed);
  const on = (exchange) => server[METHODS[exchange.unit].on](patternOf(exchange));
  on({ unit: unitAfter(exchanges, redis), request: LATE }).reply('too late');
  // The stub that is declared last answers first.
  for (const exchange of [...exchanges, ...tail].filter(({ by }) => by === 'stub').reverse()) {
    const reply = link.delaysReplies && dice.chance(0.5) ? later(exchange.reply) : exchange.reply;
    const stub = on(exchange).reply(reply, { times: 1, ...(link.delaysReplies && { delay: dice.between(1, 8) }) });
    if (endsByStub(ending) && exchange === exchanges.at(-1)) stub[ending]();
  }
}

function claim(server, scenario: Scenario, link: Link) {
  if (link.opened && !link.forwards) return server.connections[0];
  if (!scenario.picks) return server.expectConnect();
  return server.expectConnect({ sending: patternOf(scenario.exchanges.find(({ by }) => by !== 'routine')) });
}

export function declare(server, scenario: Scenario, link: Link) {
  const { ending, owner, redis } = scenario;
  const delivery = { ...link.delivery };
  if (ending === 'closeAfterReceiving') delivery.closeAfterReceiving = soundRequests(scenario).length;
  server.configure({ delivery, ...(redis && { protocol: 'redis' }) });
  declareStubs(server, scenario, link);
  if (owner === 'script') script(claim(server, scenario, link), scenario, link);
  else if (owner === 'sync handler') server.onConnection((connection) => script(connection, scenario, link));
  else server.onConnection((connection) => converse(connection, scenario, link));
}

export async function assertAbsences(server, { redis, exchanges, tail }: Scenario) {
  // A frame matcher rightly fails on bytes that are not the protocol, even where a close excuses them.
  if (redis && !tail.some(({ request }) => request === GARBAGE)) {
    await expect(server).toHaveReceivedFrame([LIMITED], { atMost: 1 });
    await expect(server).not.toHaveReceivedFrame([FORBIDDEN]);
    return;
  }
  await expect(server).toHaveReceivedBytes(LIMITED, { atMost: 1 });
  if (unitAfter(exchanges, redis) !== 'line') await expect(server).not.toHaveReceivedBytes(FORBIDDEN);
  else await expect(server).not.toHaveReceivedLine(new RegExp(FORBIDDEN));
}
