// Each library has its default options, and each test declares only the application's own queries.
import { EntitySchema as MikroSchema, MikroORM } from '@mikro-orm/postgresql';
import { eq } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import { pgTable, serial, text } from 'drizzle-orm/pg-core';
import { tcpServer } from 'jest-environment-tcp';
import knex from 'knex';
import { Kysely, PostgresDialect } from 'kysely';
import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { text as textOf } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { promisify } from 'node:util';
import { Client, Pool } from 'pg';
import { from as copyFrom, to as copyTo } from 'pg-copy-streams';
import { DataTypes, Sequelize } from 'sequelize';
import { DataSource, EntitySchema } from 'typeorm';
import { pythonWith, testWith } from '../support/needs';

// Not in the order in which the queries name the columns.
const ADA = { name: 'Ada', id: 1 };
const python = pythonWith('asyncpg');
const run = promisify(execFile);
const url = () => `postgres://app@127.0.0.1:${tcpServer.port}/shop`;

/** For the libraries that Jest cannot load: ES modules, and Python's. */
async function outputOf(interpreter, program, ...args) {
  const { stdout } = await run(interpreter, [join(__dirname, 'postgres', program), ...args, url()]);
  return JSON.parse(stdout);
}

function declareUsers() {
  tcpServer.onFrame(/^select .* from "?users"?/i).reply([ADA]);
  tcpServer.onFrame(/^insert into "?users"?/i).reply([{ id: 2 }]);
}

async function expectCommitted(insert) {
  await expect(tcpServer).toHaveReceivedFrame(insert);
  expect(String(tcpServer.conversation)).toMatch(/(BEGIN|START)\b[^]*insert into[^]*COMMIT/i);
}

const GRACE_INSERTED = { query: /^insert/i, values: ['Grace'] };

beforeEach(() => void tcpServer.configure({ protocol: 'postgres' }));

test('Prisma', async () => {
  // Generating a client needs no schema engine. With a path for one, the CLI does not download it.
  const env = { ...process.env, CHECKPOINT_DISABLE: '1', PRISMA_SCHEMA_ENGINE_BINARY: process.execPath };
  const generate = ['node_modules/prisma/build/index.js', 'generate', '--no-hints', '--schema=postgres/schema.prisma'];
  await run(process.execPath, generate, { cwd: __dirname, env });
  const joined = new Date('2020-01-02T03:04:05.678Z');
  const ada = { ...ADA, tags: ['maths', 'a "b", c'], joined };
  const fields = ['name', 'id', { name: 'tags', type: 'text[]' }, { name: 'joined', type: 'timestamp' }];
  tcpServer.onFrame(/^SELECT .* FROM "public"."User"/).reply({ rows: [ada], fields });
  tcpServer.onFrame(/^INSERT INTO "public"."User"/).reply([{ id: 2 }]);

  expect(await outputOf(process.execPath, 'prisma.js')).toEqual({
    found: [{ ...ada, joined: joined.toISOString() }],
    created: { id: 2 },
  });
  await expectCommitted({ query: /^INSERT/, values: expect.arrayContaining(['Grace', '{"navy"}']) });
});

test('knex', async () => {
  declareUsers();
  const db = knex({ client: 'pg', connection: url() });
  expect(await db('users').where({ name: 'Ada' })).toEqual([ADA]);
  expect(await db.transaction((trx) => trx('users').insert({ name: 'Grace' }, ['id']))).toEqual([{ id: 2 }]);
  await db.destroy();
  await expectCommitted(GRACE_INSERTED);
});

test('Sequelize', async () => {
  declareUsers();
  const log = jest.spyOn(console, 'log').mockImplementation(() => {});
  const sequelize = new Sequelize(url());
  const User = sequelize.define('user', { name: DataTypes.TEXT }, { timestamps: false });
  await sequelize.authenticate();
  expect((await User.findAll()).map((user) => user.toJSON())).toEqual([ADA]);
  const grace = await sequelize.transaction((transaction) => User.create({ name: 'Grace' }, { transaction }));
  expect(grace.toJSON()).toEqual({ id: 2, name: 'Grace' });
  await sequelize.close();
  log.mockRestore();
  await expectCommitted(GRACE_INSERTED);
});

test('TypeORM, which installs an extension for a generated uuid', async () => {
  const id = '0b0e5d6c-51d3-4c0a-9f0e-6a1f5d3c2b1a';
  tcpServer.onFrame(/^SELECT .* FROM "users"/).reply([{ User_id: id, User_name: 'Ada' }]);
  tcpServer.onFrame(/^INSERT INTO "users"/).reply([{ id }]);
  const User = new EntitySchema({
    name: 'User',
    tableName: 'users',
    columns: { id: { type: 'uuid', primary: true, generated: 'uuid' }, name: { type: 'text' } },
  });
  const source = await new DataSource({ type: 'postgres', url: url(), entities: [User] }).initialize();
  expect(await source.manager.find(User)).toEqual([{ id, name: 'Ada' }]);
  expect(await source.transaction((manager) => manager.save(User, { name: 'Grace' }))).toEqual({ id, name: 'Grace' });
  await source.destroy();
  await expectCommitted(GRACE_INSERTED);
});

test('MikroORM', async () => {
  declareUsers();
  const User = new MikroSchema({
    name: 'User',
    tableName: 'users',
    properties: { id: { type: 'number', primary: true }, name: { type: 'string' } },
  });
  const orm = await MikroORM.init({ clientUrl: url(), entities: [User] });
  const manager = orm.em.fork();
  expect(await manager.findAll(User)).toMatchObject([ADA]);
  const grace = manager.create(User, { name: 'Grace' });
  await manager.flush();
  expect(grace.id).toBe(2);
  await orm.close();
  await expectCommitted(/^insert .*'Grace'/);
});

test('Drizzle, which reads rows by position', async () => {
  declareUsers();
  const users = pgTable('users', { id: serial().primaryKey(), name: text() });
  const db = drizzle(url());
  expect(await db.select().from(users).where(eq(users.name, 'Ada'))).toEqual([ADA]);
  const created = await db.transaction((tx) => tx.insert(users).values({ name: 'Grace' }).returning({ id: users.id }));
  expect(created).toEqual([{ id: 2 }]);
  await db.$client.end();
  await expectCommitted(GRACE_INSERTED);
});

test('Kysely', async () => {
  declareUsers();
  const db = new Kysely<any>({ dialect: new PostgresDialect({ pool: new Pool({ connectionString: url() }) }) });
  expect(await db.selectFrom('users').select(['id', 'name']).execute()).toEqual([ADA]);
  const insert = (trx) => trx.insertInto('users').values({ name: 'Grace' }).returning('id').execute();
  expect(await db.transaction().execute(insert)).toEqual([{ id: 2 }]);
  await db.destroy();
  await expectCommitted(GRACE_INSERTED);
});

test('slonik', async () => {
  declareUsers();
  expect(await outputOf(process.execPath, 'slonik.mjs')).toEqual({ found: [ADA], created: { id: 2 } });
  await expectCommitted(GRACE_INSERTED);
});

test.each([
  [3, 'postgres'],
  [4, 'postgres4'],
])('postgres.js %i', async (_, name) => {
  declareUsers();
  expect(await outputOf(process.execPath, 'postgres-js.mjs', name)).toEqual({ found: [ADA], created: [{ id: 2 }] });
  await expectCommitted({ query: /^insert/, values: [{ admin: true }] });
});

test('pg-copy-streams', async () => {
  tcpServer.onFrame('COPY users FROM STDIN').reply({ rowCount: 2 });
  tcpServer.onFrame('COPY users TO STDOUT').reply({ data: '1\tAda\n' });
  const client = new Client(url());
  await client.connect();
  const upload = client.query(copyFrom('COPY users FROM STDIN'));
  await pipeline(Readable.from(['1\tAda\n2\tGr', 'ace\n']), upload);
  expect(upload.rowCount).toBe(2);
  expect(await textOf(client.query(copyTo('COPY users TO STDOUT')))).toBe('1\tAda\n');
  await client.end();
  await expect(tcpServer).toHaveReceivedFrame({ query: 'COPY users FROM STDIN', data: '1\tAda\n2\tGrace\n' });
});

testWith([python], 'asyncpg, with a pool and the binary format', async () => {
  const row = { id: 1, price: '12345.60', seen: '2020-01-02 03:04:05.678901+00:00', scores: [3, null] };
  const types = { id: 'int', price: 'numeric', seen: 'timestamptz', scores: 'int8[]' };
  const fields = Object.entries(types).map(([name, type]) => ({ name, type }));
  tcpServer.onFrame(/^SELECT .* FROM users/).reply({ rows: [row], fields });
  tcpServer.onFrame(/^INSERT/).reply({ rowCount: 1, parameterTypes: ['numeric', 'date', 'interval'] });

  expect(await outputOf(python.path, 'with_asyncpg.py')).toEqual({ found: row, status: 'INSERT 0 1' });
  await expect(tcpServer).toHaveReceivedFrame({ query: /FROM users/, values: ['{1,2}'] });
  await expectCommitted({ query: /^INSERT/, values: ['-0.05', '1815-12-10', '1 day 00:00:00.000007'] });
});
