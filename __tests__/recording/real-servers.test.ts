import { createTcpServer, waitForPort } from 'jest-environment-tcp';
import { execFile, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { projectWith } from '../support/project';
import { PROCESS_TIMEOUT } from '../support/run-jest';
import { scratchFolder } from '../support/scratch';
import { describeWith, runs } from '../support/system';

jest.setTimeout(PROCESS_TIMEOUT);

const POSTGRES = '/usr/lib/postgresql';
const postgresBin = existsSync(POSTGRES)
  ? readdirSync(POSTGRES)
      .map((version) => join(POSTGRES, version, 'bin'))
      .find((bin) => existsSync(join(bin, 'initdb')))
  : undefined;

/** Records a fixture's test from a real server, stops that server, and replays. Gives the recording. */
async function recordAndReplay(title, start) {
  // A stopped server keeps its port from being given to anybody else.
  const reserved = await createTcpServer();
  await reserved.stop();
  const env = { UPSTREAM_PORT: String(reserved.port) };
  const { run, recordings } = projectWith('real-servers.js');
  const stop = await start(reserved.port);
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

describeWith('redis-server', runs('redis-server', '--version'), 'recording a real Redis', () => {
  test('an ioredis session replays once the server is gone, and its password is not in the file', async () => {
    const recording = await recordAndReplay('ioredis', async (port) => {
      const options = ['--bind', '127.0.0.1', '--port', String(port), '--save', '', '--requirepass', 'open-sesame'];
      const redis = spawn('redis-server', options, { cwd: scratchFolder(), stdio: 'ignore' });
      await waitForPort(port, { timeout: PROCESS_TIMEOUT });
      return () => redis.kill() && once(redis, 'exit');
    });
    expect(recording).toContain('<secret 1>');
    expect(recording).not.toContain('sesame');
  });
});

describeWith('postgresql', postgresBin, 'recording a real PostgreSQL', () => {
  test('a pg session replays once the server is gone', async () => {
    const recording = await recordAndReplay('pg', async (port) => {
      const data = scratchFolder();
      // PostgreSQL refuses to run as root.
      const id = (flag) => Number(execFileSync('id', [flag, 'postgres']).toString());
      const user = process.getuid() === 0 ? { uid: id('-u'), gid: id('-g') } : undefined;
      if (user) chownSync(data, user.uid, user.gid);
      const run = (tool, ...args) =>
        promisify(execFile)(join(postgresBin, tool), ['-D', data, ...args], { ...user, cwd: data });
      await run('initdb', '-U', 'postgres', '-A', 'trust', '--no-sync', '--no-locale', '-E', 'UTF8');
      await run('pg_ctl', 'start', '-w', '-l', join(data, 'log'), '-o', `-h 127.0.0.1 -p ${port} -k '' -F`);
      return () => run('pg_ctl', 'stop', '-w', '-m', 'immediate');
    });
    expect(recording).toContain('SELECT $1::text');
  });
});
