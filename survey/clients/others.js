const { framing, hex } = require('../..');
const { called, ignore, tcpServer, using } = require('./shared');

const modbus = (timeout) => () => {
  tcpServer.configure({ framing: framing.lengthPrefixed({ offset: 4, size: 2, keepHeader: true }) });
  tcpServer
    .onFrame(() => true)
    .reply((request) => Buffer.concat([request.subarray(0, 2), hex('0000 0000 01 03 02 002a')]));
  const client = new (require('modbus-serial'))().on('error', ignore);
  if (timeout) client.setTimeout(timeout);
  const read = async () => (
    await client.connectTCP('127.0.0.1', { port: tcpServer.port }),
    (await client.readHoldingRegisters(0, 1)).data
  );
  return using(read, () => client.destroy(ignore));
};

module.exports = {
  memjs: {
    get() {
      tcpServer.configure({ framing: framing.lengthPrefixed({ offset: 8, adjust: 12, keepHeader: true }) });
      const reply = (request) =>
        Buffer.concat([
          hex('8100 0000 04 00 0000 00000000'),
          request.subarray(12, 16),
          Buffer.alloc(12),
          Buffer.from('Ada'),
        ]);
      tcpServer.onFrame(() => true).reply(reply);
      const client = require('memjs').Client.create(`127.0.0.1:${tcpServer.port}`, {
        retry_delay: 0.001,
        timeout: 0.1,
        logger: { log: ignore },
      });
      return using(
        async () => String((await client.get('name')).value),
        () => client.close(),
      );
    },
  },
  memcached: {
    get() {
      tcpServer.onLine('get name').reply('VALUE name 0 3\r\nAda\r\nEND');
      const client = new (require('memcached'))(`127.0.0.1:${tcpServer.port}`, { timeout: 100, retries: 0 });
      return using(
        () => called((done) => client.get('name', done)),
        () => client.end(),
      );
    },
  },
  'modbus-serial': { 'read, no timeout': modbus(), 'read, with a timeout': modbus(100) },
  'basic-ftp': {
    'log in, PWD'() {
      tcpServer.onConnection((connection) => void connection.sendLine('220 ready'));
      tcpServer.onLine(/./).reply('200 OK');
      tcpServer.onLine('PWD').reply('257 "/home"');
      const client = new (require('basic-ftp').Client)();
      return using(
        async () => (await client.access(tcpServer.address), client.pwd()),
        () => client.close(),
      );
    },
  },
};
