import { tcpServer } from 'jest-environment-tcp';
import { describeWith } from '../support/needs';
import { converse, message, query, run } from '../support/postgres-wire';
import { POSTGRES, realServer, startPostgres } from '../support/real-servers';
import { PROCESS_TIMEOUT } from '../support/run-jest';
import { postgresDifferences } from './differences';
import { conversationsOf, FAILS, ROWS } from './postgres-conversations';

const SEEDS = Number(process.env.POSTGRES_SEEDS ?? 300);

describeWith(POSTGRES, 'beside a real PostgreSQL', () => {
  const real = realServer((port) => startPostgres(port, 'trust'));

  beforeEach(() => {
    tcpServer.configure({ protocol: 'postgres' });
    tcpServer.onFrame(ROWS).reply([1, 2, 3].map((n) => ({ n, m: n })));
    tcpServer.onFrame(FAILS).reply(Object.assign(new Error('division by zero'), { code: '22012' }));
    tcpServer.onFrame(/ AS t\b/).reply([{ t: 'a' }]);
  });

  async function compare(exchanges, pipelined = false) {
    const beside = async (address) => {
      const answers = await converse(address, exchanges, pipelined);
      return exchanges.map((exchange, at) => `${JSON.stringify(exchange).replaceAll('\\u000', '\\')} ${answers[at]}`);
    };
    const [ours, theirs] = await Promise.all([tcpServer.address, real].map(beside));
    expect(ours).toEqual(theirs);
    return theirs;
  }

  const batches = Array.from({ length: SEEDS / 50 }, (_, at) => at * 50);

  test.each(batches)(
    'generated conversations get the same answers, from the seed %i on',
    async (first) => {
      for (let seed = first; seed < first + 50; seed++) {
        const { sound, wrong } = conversationsOf(seed);
        if (seed % 3 === 0) expect((await compare(sound, seed % 2 === 0)).join()).not.toMatch(/\bE (?!22012)/);
        await compare(wrong, seed % 4 === 0);
      }
    },
    PROCESS_TIMEOUT,
  );

  test('COPY gets the same answers', async () => {
    const [create, copyIn] = ['CREATE TEMP TABLE t (a int)', 'COPY t (a) FROM STDIN'];
    const data = message('d', '1\n') + message('H') + message('d', '2\n') + message('c');
    tcpServer.onFrame(create).reply({});
    tcpServer.onFrame({ query: copyIn, data: '1\n2\n' }).reply({ rowCount: 2 });
    tcpServer.onFrame(/TO STDOUT/).reply({ data: '1\n2\n' });
    await compare([
      query(create),
      query(copyIn) + data,
      query('COPY t TO STDOUT'),
      run('COPY t TO STDOUT'),
      run(copyIn) + data + message('S'),
      query('BEGIN'),
      query(copyIn) + message('f', 'no more\0'),
      query(copyIn) + data,
    ]);
  });

  const DIFFERING: Record<keyof typeof postgresDifferences, string[]> = {
    unknownSetting: ['SET no_such_setting = 1', 'E 42704, Z I', 'C SET, Z I'],
    preparedTransaction: ["COMMIT PREPARED 'a'", 'E 42704, Z I', 'C COMMIT PREPARED, Z I'],
    applicationSql: ['SELECT FROM AS t', 'E 42601, Z I', 'T, D, C SELECT, Z I'],
  };

  test.each(Object.keys(postgresDifferences))('they differ on purpose in %s', async (key) => {
    const [text, theirs, ours] = DIFFERING[key];
    expect(await converse(real, [query(text)])).toEqual([theirs]);
    expect(await converse(tcpServer.address, [query(text)])).toEqual([ours]);
  });
});
