import { waitForPort } from 'jest-environment-tcp';
import { execFile, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, chownSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { program } from './needs';
import { PROCESS_TIMEOUT } from './run-jest';
import { scratchFolder } from './scratch';

const redis = program('redis-server');
const mosquitto = program('mosquitto');
const mosquittoPasswd = program('mosquitto_passwd');
const initdb = program('initdb');
const pgCtl = program('pg_ctl');

// What each server needs, for `describeWith`.
export const REDIS = [redis];
export const MOSQUITTO = [mosquitto, mosquittoPasswd];
export const POSTGRES = [initdb, pgCtl];

export const PASSWORD = 'open-sesame';

const placeholders = [];
afterAll(() => placeholders.forEach((socket) => socket.destroy()));

/** A connection that stays open keeps the port from being given to anybody else. */
export async function reservePort() {
  const listener = createServer().listen(0, '127.0.0.1');
  await once(listener, 'listening');
  const { port } = listener.address() as any;
  placeholders.push(connect(port, '127.0.0.1'), ...(await once(listener, 'connection')).slice(0, 1));
  listener.close();
  return port;
}

async function startProgram(port, command, args) {
  const child = spawn(command, args, { cwd: scratchFolder(), stdio: 'ignore' });
  await waitForPort(port, { timeout: PROCESS_TIMEOUT });
  return async () => void (child.kill() && (await once(child, 'exit')));
}

// Each of these gives the function that stops its server.

export function startRedis(port) {
  const options = ['--bind', '127.0.0.1', '--port', String(port), '--save', '', '--requirepass', PASSWORD];
  return startProgram(port, redis.path, options);
}

export function startMosquitto(port) {
  const folder = scratchFolder();
  const [settings, users] = [join(folder, 'mosquitto.conf'), join(folder, 'users')];
  execFileSync(mosquittoPasswd.path, ['-b', '-c', users, 'ada', PASSWORD]);
  // Started as root, it reads the file as another user.
  chmodSync(folder, 0o755);
  chmodSync(users, 0o644);
  writeFileSync(settings, `listener ${port} 127.0.0.1\npassword_file ${users}\n`);
  return startProgram(port, mosquitto.path, ['-c', settings]);
}

export async function startPostgres(port, authentication = 'scram-sha-256') {
  const folder = scratchFolder();
  const [data, secret] = [join(folder, 'data'), join(folder, 'secret')];
  writeFileSync(secret, PASSWORD);
  // PostgreSQL refuses to run as root.
  const id = (flag) => Number(execFileSync('id', [flag, 'postgres']).toString());
  const user = process.getuid?.() === 0 ? { uid: id('-u'), gid: id('-g') } : undefined;
  if (user) for (const path of [folder, secret]) chownSync(path, user.uid, user.gid);
  const run = (tool, ...args) => promisify(execFile)(tool.path, ['-D', data, ...args], { ...user, cwd: folder });
  await run(initdb, '-U', 'postgres', '-A', authentication, '--pwfile', secret, '-N', '--no-locale', '-E', 'UTF8');
  await run(pgCtl, 'start', '-w', '-l', join(data, 'log'), '-o', `-h 127.0.0.1 -p ${port} -k '' -F`);
  return async () => void (await run(pgCtl, 'stop', '-w', '-m', 'immediate'));
}

/** Runs a real server for the enclosing block. Gives its address, which is filled in before the tests. */
export function realServer(start) {
  const address = { host: '127.0.0.1', port: 0 };
  let stop;
  beforeAll(async () => void (stop = await start((address.port = await reservePort()))), PROCESS_TIMEOUT);
  afterAll(() => stop?.(), PROCESS_TIMEOUT);
  return address;
}
