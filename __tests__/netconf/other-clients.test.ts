import { createNetconfServer } from 'jest-environment-tcp';
import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { describeWith, program, pythonWith } from '../support/needs';
import { chunks, hello, rpc } from '../support/netconf-client';
import { PROCESS_TIMEOUT } from '../support/run-jest';
import { scratchFolder } from '../support/scratch';
import { makeKey } from '../support/ssh-key';

jest.setTimeout(PROCESS_TIMEOUT);
const run = promisify(execFile);
const python = pythonWith('ncclient');
const folder = scratchFolder();
const keyFile = join(folder, 'key');
const { privateKey, publicKey } = makeKey();
writeFileSync(keyFile, privateKey, { mode: 0o600 });

describeWith([python], 'NETCONF with ncclient', () => {
  test.each(['1.0', '1.1'] as const)('logs in, asks, subscribes and is dropped, on base %s', async (version) => {
    const device = await createNetconfServer({
      username: 'admin',
      password: 'secret',
      authorizedKey: publicKey,
      baseVersions: [version],
      capabilities: ['urn:ietf:params:netconf:capability:notification:1.0'],
      timeout: PROCESS_TIMEOUT,
    });
    device
      .expectRequest('<get-config><source><running/></source></get-config>')
      .respondWith('<data><name>Zürich</name></data>');
    device.expectRequest(/lock/).disconnect();
    const client = run(python.path, [join(__dirname, 'drive_ncclient.py'), String(device.port), keyFile]);
    await Promise.race([client, expect(device).toHaveReceivedRpc('<create-subscription/>')]);
    device.notify('<link-down/>');
    expect(JSON.parse((await client).stdout)).toEqual({
      refused: true,
      config: 'Zürich',
      error: 'operation-not-supported',
      notification: true,
      session: '2',
      dropped: true,
    });
    await expect(device).toHaveReceivedRpc('<close-session/>', { times: 1 });
  });
});

describeWith([program('ssh')], 'NETCONF with OpenSSH', () => {
  test.each([
    ['its input ends', ''],
    ['it closes the session', chunks(rpc('<close-session/>', '2'))],
  ])('ssh -s checks the host key, logs in by key and exits cleanly when %s', async (_, ending) => {
    const device = await createNetconfServer({ authorizedKey: publicKey });
    device.expectRequest('<get/>').respondWith('<data/>');
    const knownHosts = join(folder, 'known_hosts');
    writeFileSync(knownHosts, `[${device.host}]:${device.port} ${device.hostKey}\n`);
    const options = [
      'BatchMode=yes',
      'IdentitiesOnly=yes',
      'StrictHostKeyChecking=yes',
      `UserKnownHostsFile=${knownHosts}`,
    ];
    const flags = [
      '-F',
      'none',
      '-i',
      keyFile,
      '-p',
      String(device.port),
      ...options.flatMap((option) => ['-o', option]),
    ];
    const client = run('ssh', [...flags, '-s', `admin@${device.host}`, 'netconf']);
    client.child.stdin.end(`${hello('1.1')}${chunks(rpc('<get/>'))}${ending}`);
    expect((await client).stdout).toMatch(/<\/hello>\]\]>\]\]>\n#\d+\n<rpc-reply .*><data\/><\/rpc-reply>\n##\n/);
  });
});
