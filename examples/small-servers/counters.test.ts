import { createTcpServer } from 'jest-environment-tcp';
import { ask } from './ask';

async function createCounter() {
  const server = await createTcpServer({ lineEnding: '\n' });
  let count = 0;
  server.onLine(/^ADD (\d+)$/).reply((_line, [, amount]) => String((count += Number(amount))));
  return server;
}

test('two counters each keep their own count, from one connection to the next', async () => {
  const [left, right] = await Promise.all([createCounter(), createCounter()]);

  expect(await Promise.all([ask(left.port, 'ADD 1\n'), ask(right.port, 'ADD 10\n')])).toEqual(['1\n', '10\n']);
  expect(await Promise.all([ask(left.port, 'ADD 2\n'), ask(right.port, 'ADD 20\n')])).toEqual(['3\n', '30\n']);
});
