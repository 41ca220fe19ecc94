import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describeWith } from '../support/needs';
import { projectWith } from '../support/project';
import { POSTGRES, REDIS, reservePort, startPostgres, startRedis } from '../support/real-servers';
import { PROCESS_TIMEOUT } from '../support/run-jest';

jest.setTimeout(PROCESS_TIMEOUT);

/** Records a fixture's test from a real server, stops that server, and replays. Gives the recording. */
async function recordAndReplay(title, start) {
  const port = await reservePort();
  const env = { UPSTREAM_PORT: String(port) };
  const { run, recordings } = projectWith('real-servers.js');
  const stop = await start(port);
  try {
    expect((await run(env, '-t', title)).test(title)).toMatchObject({ failureMessages: [], status: 'passed' });
  } finally {
    await stop();
  }
  const [same, changed] = await Promise.all([
    run(env, '--ci', '-t', title),
    run({ ...env, NAME: 'Adb' }, '--ci', '-t', title),
  ]);
  expect(same.test(title)).toMatchObject({ failureMessages: [], status: 'passed' });
  expect(changed.test(title).failureMessages[0]).toMatch(/wrong bytes at line \d+ of \w+\.tcp/);
  return readFileSync(join(recordings, readdirSync(recordings)[0]), 'utf8');
}

describeWith(REDIS, 'recording a real Redis', () => {
  test('an ioredis session replays once the server is gone, and its password is not in the file', async () => {
    const recording = await recordAndReplay('ioredis', startRedis);
    expect(recording).toContain('<secret 1>');
    expect(recording).not.toContain('sesame');
  });
});

describeWith(POSTGRES, 'recording a real PostgreSQL', () => {
  test('a pg session replays once the server is gone', async () => {
    const recording = await recordAndReplay('pg', (port) => startPostgres(port, 'trust'));
    expect(recording).toContain('SELECT $1::text');
  });
});
