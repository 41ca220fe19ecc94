// What `protocol.define` offers beyond reading and answering, shown on a protocol of lines.
import { createTcpServer, protocol, tcpServer } from 'jest-environment-tcp';
import { connected, dial, exchange, forever } from '../support/client';
import { failureOf } from '../support/failure';

const line = (reply) => `${reply}\n`;

/** `extend(text, input)` gives further fields of the request. */
function speak(extend: any = () => ({}), definition = {}, session = {}) {
  function* read(input) {
    const message = String(yield* input.line());
    return { message, reply: line, ...extend(message, input) };
  }
  const connect = () => ({ read, push: (reply) => `* ${reply}\n`, ...session });
  return tcpServer.configure({ protocol: protocol.define<any, any>({ name: 'lines', connect, ...definition }) });
}

async function reportFor(bytes) {
  const report = failureOf(tcpServer.expectConnect().waitFor(forever()).join());
  const answer = exchange(tcpServer, bytes);
  return { report: await report, answer };
}

describe('a mistake in the definition is not laid on the client', () => {
  const readLine = function* (input) {
    return { message: yield* input.line() };
  };
  test.each<any>([
    ['an async generator', () => ({ read: async function* () {} }), 'cannot be async'],
    ['an async function', () => ({ read: async () => ({}) }), 'cannot be async'],
    ['a plain function', () => ({ read: () => ({}) }), 'must be generators'],
    [
      'yield with no star',
      () => ({
        *read(input) {
          yield input.line();
        },
      }),
      'yield*, not yield',
    ],
    [
      'no request',
      () => ({
        *read(input) {
          yield* readLine(input);
        },
      }),
      'must return an object',
    ],
    [
      'a TypeError',
      () => ({
        *read(input) {
          return (yield* readLine(input)).message.trim();
        },
      }),
      'trim is not a function',
    ],
    ['no session', () => undefined, 'connect failed'],
  ])('%s', async (_, connect, reason) => {
    tcpServer.configure({ protocol: protocol.define({ name: 'mine', connect }) });
    const { report } = await reportFor('A\n');
    expect(report).toMatch(/^The definition of the protocol mine has a mistake/);
    expect(report).toContain(reason);
  });

  test('an async routine', async () => {
    speak(() => ({ routine: async () => 'PONG\n' }));
    expect((await reportFor('PING\n')).report).toMatch(/^The routine of lines threw: .*cannot be async/);
  });

  test('an async hook is refused where it is written', () => {
    expect(() => speak(undefined, { check: async () => {} })).toThrow('definition.check cannot be async');
  });
});

describe('a client that breaks a rule', () => {
  test('gets the answer of a real server, and fails the test with the rule and the message', async () => {
    speak((message, input) => input.refuse({ rule: 'a word is in upper case', message, answer: 'ERR\n' }));
    const { report, answer } = await reportFor('ping\n');
    expect(report).toMatch(/broke a rule of lines.*: a word is in upper case\n\nReceived: "ping"/);
    expect(await answer).toBe('ERR\n');
  });

  test('does so too where the state decides, whatever a stub says', async () => {
    speak(() => ({ overrule: () => ({ bytes: 'ERR\n', violation: 'HELLO comes first' }) }));
    tcpServer.onFrame('GET').reply('value');
    const { report, answer } = await reportFor('GET\n');
    expect(report).toMatch(/HELLO comes first\n\nReceived: "GET"/);
    expect(await answer).toBe('ERR\n');
  });

  test('is excused by ignoreRest(), and then gets no answer', async () => {
    speak((_, input) => input.refuse({ rule: 'nobody talks', answer: 'ERR\n' }));
    tcpServer.expectConnect().ignoreRest();
    expect(await exchange(tcpServer, 'ping\n')).toBe('');
  });

  test('for a mere error has a line in any later report, and none in the transcript', async () => {
    speak((text) => (text === 'BAD' ? { overrule: () => ({ bytes: 'ERR\n', refusal: 'BAD is no command' }) } : {}));
    tcpServer.onFrame('GET').reply('value');
    await exchange(tcpServer, `BAD\n${'GET\n'.repeat(20)}`);
    const report = await failureOf(expect(tcpServer).not.toHaveConnected());
    expect(report).toContain('also refused a request: BAD is no command');
    expect(String(tcpServer.conversation)).not.toContain('no command');
  });
});

describe('a last resort', () => {
  beforeEach(() => void speak((text) => (text === 'VERSION' ? { lastResort: true, routine: () => '1.0\n' } : {})));

  test('answers while a script waits for something else', async () => {
    tcpServer.expectConnect().expectFrame('GET').sendFrame('value').expectDisconnect();
    expect(await exchange(tcpServer, 'VERSION\nGET\nVERSION\n')).toBe('1.0\nvalue\n1.0\n');
    expect(String(tcpServer.conversation)).toContain('client  "VERSION"');
  });

  test('yields to a predicate', async () => {
    tcpServer.onFrame(() => true).reply('mine');
    expect(await exchange(tcpServer, 'VERSION\n')).toBe('mine\n');
  });

  test('yields to a script that answers later', async () => {
    tcpServer.expectConnect().expectFrame('VERSION').expectFrame('GET').sendFrame('mine').sendFrame('value');
    expect(await exchange(tcpServer, 'VERSION\nGET\n')).toBe('mine\nvalue\n');
  });

  test('answers what a script only expects', async () => {
    tcpServer.expectConnect().expectFrame('VERSION').expectFrame('GET').sendFrame('value');
    expect(await exchange(tcpServer, 'VERSION\nGET\n')).toBe('1.0\nvalue\n');
  });

  test('yields to a handler', async () => {
    tcpServer.onConnection(async (connection) => connection.sendFrame(`got ${await connection.readFrame()}`));
    expect(await exchange(tcpServer, 'VERSION\n')).toBe('got VERSION\n');
  });

  test('breaks a silence', async () => {
    const report = failureOf(tcpServer.expectConnect().expectSilence(1000).join());
    dial(tcpServer).write('VERSION\n');
    expect(await report).toContain('silence was expected');
  });
});

describe('protocol.many', () => {
  test('answers with its first message that is no push, and shows each on a line', async () => {
    speak(undefined, { isPush: (reply) => reply === 'note' });
    tcpServer.onFrame('GET').reply(protocol.many(['note', 'value', 'more']));
    expect(await exchange(tcpServer, 'GET\n')).toBe('* note\nvalue\n* more\n');
    expect(String(tcpServer.conversation)).toMatch(/server {2}"note"\n.*server {2}"value"\n.*server {2}"more"/);
  });

  test('crosses to a worker server, and may hold the routine', async () => {
    const server = await createTcpServer({ protocol: 'redis', worker: true });
    server.onFrame(['PING']).reply(protocol.many([protocol.routine, 7]));
    expect(await exchange(server, 'PING\r\n')).toBe('+PONG\r\n:7\r\n');
  });

  test('is checked where it is written', () => {
    expect(() => protocol.many([])).toThrow('one or more replies');
    expect(() => tcpServer.onLine('A').reply(protocol.many(['a']) as any)).toThrow('under a protocol');
    tcpServer.configure({ protocol: 'smtp' });
    expect(() => tcpServer.onFrame(/./).reply(protocol.many(['250 OK', 'no code']))).toThrow('reply:');
  });
});

test('an added field is seen by patterns and functions, and not by snapshots or toEqual', async () => {
  speak((text) => ({ message: protocol.withExtras({ text }, { size: text.length }) }));
  let seen;
  tcpServer.onFrame({ size: 3 }).reply((message: any) => (seen = message).size);
  expect(await exchange(tcpServer, 'GET\n')).toBe('3\n');
  expect(seen).toEqual({ text: 'GET' });
  expect(String(tcpServer.conversation)).not.toContain('size');
});

test('a password is starred in bytes that could not be read', async () => {
  speak((_, input) => input.fail('a known word'), { passwordsIn: (bytes) => [[5, bytes.length - 1]] });
  const { report } = await reportFor('PASS tangerine\n');
  expect(report).toContain('"PASS *********\\n"');
  expect(`${report}${tcpServer.conversation}`).not.toContain('tangerine');
});

test('under ordered: false, sends answer the open requests from the last to the first', async () => {
  speak((text) => ({ reply: (value) => `${text} ${value}\n` }), { ordered: false });
  tcpServer.expectConnect().expectFrame('a').expectFrame('b').sendFrame('x').sendFrame('y').sendFrame('z');
  const socket = await connected(tcpServer);
  socket.write('a\nb\n');
  expect(await socket.until('z\n')).toBe('b x\na y\n* z\n');
});
