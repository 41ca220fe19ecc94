import asyncio
import datetime
import decimal
import json
import sys

import asyncpg


async def main(url):
    async with asyncpg.create_pool(url) as pool:
        found = await pool.fetchrow("SELECT id, price, seen, scores FROM users WHERE id = ANY($1::int[])", [1, 2])
        async with pool.acquire() as connection, connection.transaction():
            status = await connection.execute(
                "INSERT INTO users (price, born, pause) VALUES ($1, $2, $3)",
                decimal.Decimal("-0.05"),
                datetime.date(1815, 12, 10),
                datetime.timedelta(days=1, microseconds=7),
            )
    print(json.dumps({"found": dict(found), "status": status}, default=str))


asyncio.run(main(sys.argv[1]))
