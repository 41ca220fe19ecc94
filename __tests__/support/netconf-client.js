const { once } = require('node:events');
const { Client } = require('ssh2');

const BASE = 'urn:ietf:params:xml:ns:netconf:base:1.0';

const hello = (...versions) =>
  `<hello xmlns="${BASE}"><capabilities>${versions.map((version) => `<capability>urn:ietf:params:netconf:base:${version}</capability>`).join('')}</capabilities></hello>]]>]]>`;
const rpc = (operation, id = '1') => `<rpc xmlns="${BASE}" message-id="${id}">${operation}</rpc>`;
const chunks = (...pieces) =>
  Buffer.concat([
    ...pieces.flatMap((piece) => [Buffer.from(`\n#${Buffer.byteLength(piece)}\n`), Buffer.from(piece)]),
    Buffer.from('\n##\n'),
  ]);

async function login(device, options) {
  const ssh = new Client().connect({ ...device.address, username: 'admin', password: 'secret', ...options });
  await once(ssh, 'ready');
  return ssh.on('error', () => {});
}

/** Opens a channel and reads the device's hello. `next()` gives each further message, or undefined at the end. */
async function openChannel(ssh) {
  const channel = await new Promise((resolve, reject) =>
    ssh.subsys('netconf', (error, opened) => (error ? reject(error) : resolve(opened))),
  );
  const input = channel[Symbol.asyncIterator]();
  let pending = Buffer.alloc(0);

  function take() {
    const [header, size] = /^\n#(\d+)\n/.exec(pending.toString('latin1', 0, 14)) ?? [];
    const [from, to, end] = header
      ? [header.length, header.length + Number(size), '\n##\n']
      : [0, pending.indexOf(']]>]]>'), ']]>]]>'];
    if (to < 0 || pending.toString('latin1', to, to + end.length) !== end) return undefined;
    const message = pending.toString('utf8', from, to);
    pending = pending.subarray(to + end.length);
    return message;
  }

  async function next() {
    for (let message; ;) {
      if ((message = take()) !== undefined) return message;
      const { value, done } = await input.next();
      if (done) return undefined;
      pending = Buffer.concat([pending, value]);
    }
  }

  return { ssh, channel, next, hello: await next() };
}

/** A session with the hellos through. `ask` sends one message and gives the reply. */
async function openSession(device, version = '1.1', ssh) {
  const session = await openChannel(ssh ?? (await login(device)));
  session.channel.write(hello(version));
  session.ask = (message) => {
    session.channel.write(version === '1.1' ? chunks(message) : `${message}]]>]]>`);
    return session.next();
  };
  return session;
}

module.exports = { BASE, chunks, hello, login, openChannel, openSession, rpc };
