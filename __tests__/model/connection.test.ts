// The engine against a model of the manual, over cuts, pauses and faults that must make no difference.
import fc from 'fast-check';
import { PROCESS_TIMEOUT } from '../support/run-jest';
import { predict } from './model';
import { createWorld } from './world';

const RUNS = 20_000;

const maybe = (arbitrary, odds = 3) =>
  fc.oneof({ weight: odds, arbitrary: fc.constant(undefined) }, { weight: 1, arbitrary });
const line = fc.constantFrom('a', 'b', 'ab');
const pause = fc.constantFrom(1, 15, 120);

const stub = fc.record({
  line,
  reply: fc.constantFrom('x', 'yy', undefined),
  times: maybe(fc.constantFrom(1, 2)),
  slow: maybe(fc.constantFrom('delay', 'async'), 2),
  ending: maybe(fc.constantFrom('thenDisconnect', 'thenHang', 'thenReset'), 6),
  own: fc.boolean(),
});
const step = fc.oneof(
  { weight: 2, arbitrary: fc.record({ expect: line, as: fc.constantFrom('line', 'bytes', 'predicate') }) },
  { weight: 2, arbitrary: fc.record({ send: fc.constantFrom('S', 'TT'), slow: maybe(fc.constant('async')) }) },
  fc.record({ wait: pause, as: fc.constantFrom('wait', 'waitFor') }),
);
const oneTest = fc.record({
  serve: fc.constantFrom('script', 'script', 'script', 'stubs', 'handler', 'forward'),
  steps: fc.array(step, { maxLength: 5 }),
  last: maybe(fc.constantFrom('expectDisconnect', 'ignoreRest', 'disconnect', 'sendReset', 'hang', 'forwardTo'), 1),
  stubs: fc.array(stub, { maxLength: 3 }),
  /** A sound client's lines are the expected ones, with these put between them. */
  sound: fc.boolean(),
  lines: fc.array(line, { maxLength: 4 }),
  tail: fc.constantFrom(false, false, false, true),
  cuts: fc.array(fc.record({ size: fc.integer({ min: 1, max: 4 }), after: fc.constantFrom(0, 2, 30) }), {
    maxLength: 5,
  }),
  client: fc.constantFrom('fin', 'fin', 'stays', 'reset', 'stopped'),
  delivery: maybe(fc.record({ latency: maybe(pause, 1), chunkSize: maybe(fc.constant(1), 1) }), 2),
  cutAt: maybe(fc.integer({ min: 0, max: 5 }), 8),
});
const scenario = fc.record({ outer: fc.array(stub, { maxLength: 1 }), before: maybe(oneTest, 2), test: oneTest });

/** Takes out what would be a true race on a real network too. */
function withoutRaces(given, { isFirst, isLast }) {
  const test = { ...given, client: isLast ? given.client : 'stays' };
  if (!isFirst && test.serve !== 'stubs') test.serve = 'script';
  if (test.serve !== 'script') Object.assign(test, { steps: [], last: undefined });
  const scriptEnds = ['disconnect', 'sendReset', 'hang'].includes(test.last);
  if (!isLast && scriptEnds) test.last = 'hang';
  // On a connection that is open already, a cut waits for the next send.
  if (!isLast || scriptEnds || (!isFirst && test.cutAt === 0)) test.cutAt = undefined;
  const forwards = test.serve === 'forward' || test.last === 'forwardTo';
  const mayEnd = (ending) =>
    isLast && !scriptEnds && test.cutAt === undefined && (ending !== 'thenReset' || test.serve === 'stubs');
  test.stubs = test.stubs.map((one) => ({
    ...one,
    own: one.own && test.serve === 'script',
    ending: mayEnd(one.ending) ? one.ending : undefined,
    times: test.cutAt === undefined ? one.times : undefined,
  }));
  if (forwards && test.client === 'reset') test.client = 'fin';
  if (test.sound)
    test.lines = test.steps
      .flatMap(({ expect }, at) => expect ?? test.lines[at] ?? [])
      .concat(test.lines.slice(test.steps.length));
  return test;
}

function declareStub(target, { line, reply, times, slow, ending }, clock) {
  const rule = target.onLine(line);
  const answer = slow === 'async' ? () => clock.sleep(40).then(() => reply) : reply;
  const declared = reply
    ? rule.reply(answer, { times, delay: slow === 'delay' ? 40 : undefined })
    : rule.ignore({ times });
  if (ending) declared[ending]();
}

function declare({ server, clock }, test, isFirst, calls) {
  const upstream = { port: 2 };
  if (test.delivery || test.cutAt !== undefined)
    server.configure({ delivery: { ...test.delivery, closeAfterBytes: test.cutAt } });
  if (test.serve === 'forward') server.forwardTo(upstream);
  if (test.serve === 'handler') {
    server.onConnection(async (connection) => {
      for (let text; (text = await connection.readLine()) !== undefined;) connection.sendLine(`read ${text}`);
    });
  }
  const connection = test.serve === 'script' && (isFirst ? server.expectConnect() : server.connections[0]);
  for (const one of test.stubs) declareStub(one.own ? connection : server, one, clock);
  for (const { expect, send, wait, as, slow } of test.steps) {
    if (send) connection.sendLine(slow ? () => clock.sleep(40).then(() => send) : send);
    else if (wait) connection[as](as === 'wait' ? wait : clock.sleep(wait));
    else if (as === 'bytes') connection.expectBytes(`${expect}\n`);
    else connection.expectLine(as === 'line' ? expect : (text) => text === expect && calls.push(text));
  }
  if (test.last) connection[test.last](...(test.last === 'forwardTo' ? [upstream] : []));
}

async function act({ socket, clock, server, stop }, { lines, tail, cuts, client }) {
  let bytes = Buffer.from(lines.map((text) => `${text}\n`).join('') + (tail ? 'z' : ''));
  for (const { size, after } of [...cuts, { size: Infinity, after: 0 }]) {
    if (bytes.length > 0 && socket.ended !== 'reset') socket.listener.data(bytes.subarray(0, size));
    bytes = bytes.subarray(size);
    await clock.pass(after);
  }
  if ((client === 'fin' || client === 'reset') && socket.ended !== 'reset') socket.listener.closed(client);
  await clock.pass(2500);
  const seen = { said: socket.said, closed: socket.ended };
  if (client === 'stopped') stop();
  expect(String(server.conversation.sent)).toBe(socket.said);
  socket.said = '';
  return seen;
}

test(
  `${RUNS} conversations go as the manual says`,
  async () => {
    const verdicts = { true: 0, false: 0 };
    const property = fc.asyncProperty(scenario, async ({ outer, before, test }) => {
      const world = createWorld();
      const shared = outer.map((one) => ({ ...one, ending: undefined, times: undefined }));
      for (const one of shared) declareStub(world.server, one, world.clock);
      const tests = before ? [before, test] : [test];
      for (const [index, given] of tests.entries()) {
        const isFirst = index === 0;
        const one = withoutRaces(given, { isFirst, isLast: index === tests.length - 1 });
        const winning = (own) => one.stubs.filter((each) => each.own === own).reverse();
        const predicted = predict(
          one,
          [...winning(true), ...winning(false), ...shared].map((each) => ({ ...each })),
        );
        const calls = [];
        let seen;
        const failure = await world.runTest(async () => {
          declare(world, one, isFirst, calls);
          if (isFirst) world.accept(world.socket);
          seen = await act(world, one);
        });
        verdicts[String(predicted.passes)]++;
        const { passes, said, maybe, closed } = predicted;
        const fits = () =>
          seen.said.startsWith(said) &&
          (said + maybe).startsWith(seen.said) &&
          seen.closed === closed &&
          calls.length === one.steps.filter(({ as }) => as === 'predicate').length;
        if (passes === !failure && (!passes || one.client === 'reset' || fits())) continue;
        throw new Error(JSON.stringify({ index, test: one, shared, predicted, seen, calls, failure }));
      }
    });
    await fc.assert(property, { numRuns: RUNS, seed: 1 });
    expect(Math.min(verdicts.true, verdicts.false)).toBeGreaterThan(RUNS / 10);
  },
  PROCESS_TIMEOUT,
);
