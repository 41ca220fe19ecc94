import { protocol, tcpServer } from 'jest-environment-tcp';
import Memcached from 'memcached';
import { promisify } from 'node:util';

type Command = { name: string; keys: string[]; value?: string };
/** A status, such as 'STORED', or the values of a get. */
type Answer = string | Record<string, string>;

function encode(answer: Answer): string {
  if (typeof answer === 'string') return `${answer}\r\n`;
  const values = Object.entries(answer).map(
    ([key, text]) => `VALUE ${key} 0 ${Buffer.byteLength(text)}\r\n${text}\r\n`,
  );
  return `${values.join('')}END\r\n`;
}

const memcached = protocol.define<Command, Answer>({
  name: 'memcached',
  label: ({ name }) => name,
  check(answer) {
    const words = typeof answer === 'string' ? [answer] : Object.keys(answer);
    if (words.some((word) => /[\r\n]/.test(word))) throw new Error('a status or a key is one line');
  },
  connect: () => ({
    *read(input) {
      const [name = '', ...keys] = String(yield* input.line()).split(' ');
      if (!/^[a-z_]+$/.test(name)) input.fail('the name of a command');
      const message: Command = { name, keys };
      if (name === 'set') {
        const [, , size] = keys.splice(1);
        message.value = String(yield* input.bytes(Number(size)));
        yield* input.line(0);
      }
      if (name === 'version') return { message, reply: encode, routine: () => 'VERSION 1.6.0\r\n' };
      if (name === 'quit') return { message, routine: () => ({ close: true }) };
      return { message, reply: encode };
    },
  }),
});

test('stores a value, and reads it', async () => {
  const server = tcpServer.configure({ protocol: memcached });
  server.onFrame({ name: 'set', keys: ['name'], value: 'Ada' }).reply('STORED');
  server.onFrame({ name: 'get' }).reply(({ keys }) => ({ [keys[0]!]: 'Ada' }));

  const client = new Memcached(`127.0.0.1:${server.port}`);
  expect(await promisify(client.version.bind(client))()).toMatchObject([{ version: '1.6.0' }]);
  expect(await promisify(client.set.bind(client))('name', 'Ada', 60)).toBe(true);
  expect(await promisify(client.get.bind(client))('name')).toBe('Ada');
  client.end();
});
