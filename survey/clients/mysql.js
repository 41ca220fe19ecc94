const { called, collect, ignore, tcpServer, using } = require('./shared');
const { GREETING, OK, ROWS } = require('./mysql-packets');

function serve() {
  tcpServer.configure({
    framing: require('../..').framing.lengthPrefixed({ size: 3, endian: 'little', adjust: 1, keepHeader: true }),
  });
  tcpServer.onConnection(async (connection) => {
    connection.sendBytes(GREETING);
    for (let packet; (packet = await connection.readFrame());) {
      if (packet.length === 5 && packet[4] === 1) return connection.disconnect();
      connection.sendBytes(packet.includes('SELECT n') ? ROWS : OK(packet[3] + 1));
    }
  });
  return { ...tcpServer.address, user: 'ada' };
}

const plain = (rows) => rows.map(({ n }) => n);

const connected = (name, work) => () => {
  const connection = require(name).createConnection(serve()).on('error', ignore);
  return using(
    async () => plain(await work(connection)),
    () => connection.destroy(),
  );
};

const usagesOf = (name) => ({
  query: connected(name, (connection) => called((done) => connection.query('SELECT n', done))),
  stream: connected(name, (connection) => collect(connection.query('SELECT n').stream())),
  pool() {
    const pool = require(name).createPool(serve());
    return using(
      async () => plain(await called((done) => pool.query('SELECT n', done))),
      () => called((done) => pool.end(done)),
    );
  },
});

module.exports = {
  mysql2: usagesOf('mysql2'),
  mysql: usagesOf('mysql'),
  mariadb: {
    async query() {
      const connection = (await require('mariadb').createConnection(serve())).on('error', ignore);
      return using(
        async () => plain(await connection.query('SELECT n')),
        () => connection.destroy(),
      );
    },
  },
};
