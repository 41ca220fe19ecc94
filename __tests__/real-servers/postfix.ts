import { waitForPort } from 'jest-environment-tcp';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { program } from '../support/needs';
import { PASSWORD } from '../support/real-servers';
import { PROCESS_TIMEOUT } from '../support/run-jest';
import { scratchFolder } from '../support/scratch';

const postconf = program('postconf');
const saslpasswd = program('saslpasswd2');

// Postfix's master process runs only as root.
export const POSTFIX = [postconf, saslpasswd, { name: 'root', available: process.getuid?.() === 0 }];
export const USER = 'ada';

const QUEUES = ['incoming', 'active', 'deferred', 'defer', 'bounce', 'trace', 'corrupt', 'hold', 'private', 'public'];

const settings = (folder) => `
compatibility_level = 3.6
queue_directory = ${folder}/queue
data_directory = ${folder}/data
myhostname = mail.test
mydestination =
alias_maps =
inet_interfaces = 127.0.0.1
inet_protocols = ipv4
mynetworks = 127.0.0.0/8
default_transport = discard
relay_transport = discard
local_transport = discard
smtp_dns_support_level = disabled
smtpd_peername_lookup = no
smtpd_helo_required = yes
strict_rfc821_envelopes = yes
smtpd_error_sleep_time = 0
in_flow_delay = 0
smtpd_sasl_auth_enable = yes
smtpd_sasl_local_domain = mail.test
cyrus_sasl_config_path = ${folder}/sasl
`;

const services = (port) => `
127.0.0.1:${port} inet n - n - - smtpd
cleanup unix n - n - 0 cleanup
qmgr unix n - n 300 1 qmgr
rewrite unix - - n - - trivial-rewrite
bounce unix - - n - 0 bounce
defer unix - - n - 0 bounce
trace unix - - n - 0 bounce
discard unix - - n - - discard
proxymap unix - - n - - proxymap
anvil unix - - n - 1 anvil
`;

function addUser(folder) {
  const users = join(folder, 'sasl', 'users');
  mkdirSync(join(folder, 'sasl'));
  writeFileSync(
    join(folder, 'sasl', 'smtpd.conf'),
    `pwcheck_method: auxprop\nauxprop_plugin: sasldb\nmech_list: PLAIN LOGIN\nsasldb_path: ${users}\n`,
  );
  execFileSync(saslpasswd.path, ['-p', '-c', '-f', users, '-u', 'mail.test', USER], { input: PASSWORD });
  chmodSync(users, 0o644);
}

/** Starts a Postfix of its own folder, which discards all mail. Gives the function that stops it. */
export async function startPostfix(port) {
  const folder = scratchFolder();
  chmodSync(folder, 0o755);
  writeFileSync(join(folder, 'main.cf'), settings(folder));
  writeFileSync(join(folder, 'master.cf'), services(port));
  const owned = [join(folder, 'data'), ...QUEUES.map((name) => join(folder, 'queue', name))];
  for (const path of [...owned, join(folder, 'queue', 'pid')]) mkdirSync(path, { recursive: true });
  execFileSync('chown', ['postfix', ...owned]);
  addUser(folder);

  const daemons = execFileSync(postconf.path, ['-c', folder, '-h', 'daemon_directory']).toString().trim();
  // If Jest is killed, it ends by itself after this many seconds.
  const options = ['-c', folder, '-d', '-e', '600'];
  // It stops its whole process group with itself, so it needs one of its own.
  const master = spawn(join(daemons, 'master'), options, { stdio: 'ignore', detached: true });
  await waitForPort(port, { timeout: PROCESS_TIMEOUT });
  return async () => {
    master.kill();
    await once(master, 'exit');
  };
}
