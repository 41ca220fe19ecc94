const { collect, ignore, protocol, tcpServer, using } = require('./shared');

function serve() {
  tcpServer.configure({ protocol: protocol.postgres({ password: 'secret' }) });
  tcpServer.onFrame({ query: /^SELECT n/ }).reply([{ n: 1 }, { n: 2 }]);
  return { ...tcpServer.address, user: 'ada', password: 'secret' };
}

const pg = (work) => () => {
  const client = new (require('pg').Client)(serve()).on('error', ignore);
  return using(
    async () => (await client.connect(), work(client)),
    () => client.end(),
  );
};

const postgres = (work) => () => {
  const sql = require('postgres')({ ...serve(), backoff: () => 0.001 });
  return using(
    () => work(sql),
    () => sql.end({ timeout: 0 }),
  );
};

module.exports = {
  pg: {
    query: pg(async (client) => (await client.query('SELECT n WHERE n > $1', [0])).rows),
    transaction: pg(async (client) => {
      await client.query('BEGIN');
      const { rows } = await client.query('SELECT n');
      await client.query('COMMIT');
      return rows;
    }),
    pool() {
      const pool = new (require('pg').Pool)(serve()).on('error', ignore);
      return using(
        async () => (await pool.query('SELECT n')).rows,
        () => pool.end(),
      );
    },
  },
  'pg-query-stream': { stream: pg((client) => collect(client.query(new (require('pg-query-stream'))('SELECT n')))) },
  postgres: {
    query: postgres(async (sql) => [...(await sql`SELECT n WHERE n > ${0}`)]),
    transaction: postgres(async (sql) => [...(await sql.begin((inner) => inner`SELECT n`))]),
  },
};
