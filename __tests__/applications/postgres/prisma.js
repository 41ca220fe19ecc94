const { PrismaPg } = require('@prisma/adapter-pg');
const { PrismaClient } = require('../node_modules/.prisma/application');

async function main(connectionString) {
  const prisma = new PrismaClient({ adapter: new PrismaPg({ connectionString }) });
  const found = await prisma.user.findMany({ where: { name: 'Ada' } });
  const data = { name: 'Grace', tags: ['navy'], joined: new Date(0) };
  const created = await prisma.$transaction((transaction) => transaction.user.create({ data, select: { id: true } }));
  await prisma.$disconnect();
  console.log(JSON.stringify({ found, created }));
}

main(process.argv[2]);
