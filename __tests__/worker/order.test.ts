// Worker servers order connections and clocks as other servers do.
import { createTcpServer, tcpServer } from 'jest-environment-tcp';
import { execFileSync } from 'node:child_process';
import { dial, exchange } from '../support/client';
import { PROCESS_TIMEOUT } from '../support/run-jest';

test.each([
  ['its steps', (connection) => connection],
  ['its client', (connection) => connection.connected],
])(
  "waitFor can wait for another worker server's connection, for %s, while the client blocks",
  async (_, pointOf) => {
    const options = { worker: true, timeout: PROCESS_TIMEOUT };
    const [primary, standby] = [await createTcpServer(options), await createTcpServer(options)];
    const first = primary.expectConnect().expectLine('READY');
    standby.expectConnect().waitFor(pointOf(first)).sendLine('go');
    const open = ({ port }) => `require('net').connect(${port}, '127.0.0.1')`;
    const client = `${open(standby)}.end().pipe(process.stdout); ${open(primary)}.end('READY\\n').resume()`;
    expect(String(execFileSync(process.execPath, ['-e', client], { timeout: PROCESS_TIMEOUT }))).toBe('go\r\n');
  },
  PROCESS_TIMEOUT,
);

test.each(['first', 'second'])(
  "a claim's clock waits for an earlier script, with the %s on a worker",
  async (which) => {
    const worker = await createTcpServer({ worker: true });
    const [earlier, later] = which === 'first' ? [worker, tcpServer] : [tcpServer, worker];
    const busy = earlier.expectConnect().sendLine('hi').wait(600).disconnect();
    const socket = dial(earlier);
    await busy.connected;
    await socket.until('hi');
    later.expectConnect({ timeout: 400 }).sendLine('ok');
    await socket.gone;
    expect(await exchange(later)).toBe('ok\r\n');
  },
);
