import { createPool, sql } from 'slonik';

const pool = await createPool(process.argv[2]);
const found = await pool.any(sql.unsafe`SELECT id, name FROM users`);
const insert = sql.unsafe`INSERT INTO users (name) VALUES (${'Grace'}) RETURNING id`;
const created = await pool.transaction((transaction) => transaction.one(insert));
await pool.end();
console.log(JSON.stringify({ found, created }));
