const [name, url] = process.argv.slice(2);
const { default: postgres } = await import(name);

const sql = postgres(url);
const found = await sql`select id, name from users where name = ${'Ada'}`;
const profile = { admin: true };
const created = await sql.begin((sql) => sql`insert into users (profile) values (${profile}::jsonb) returning id`);
await sql.end();
console.log(JSON.stringify({ found, created }));
