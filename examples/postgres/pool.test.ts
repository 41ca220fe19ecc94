import { tcpServer } from 'jest-environment-tcp';
import { Pool } from 'pg';
import { logIn, oneRow, query } from './protocol';

let pool: Pool;

beforeAll(() => {
  // A pool connects on first use, inside some test. 'keep' lets that connection serve the later tests too.
  tcpServer.configure({ connections: 'keep' }).onConnection(logIn);
  pool = new Pool({ ...tcpServer.address, user: 'app', max: 1 });
});

afterAll(() => pool.end());

test.each(['Ada', 'Grace', 'Edsger'])('finds %s', async (name) => {
  tcpServer.onBytes(query('SELECT name FROM users')).reply(oneRow('name', name));

  expect((await pool.query('SELECT name FROM users')).rows).toEqual([{ name }]);
  expect(tcpServer.connections).toHaveLength(1);
});
