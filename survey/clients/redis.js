const { ignore, tcpServer, using } = require('./shared');

function serve() {
  tcpServer.configure({ protocol: 'redis' }).onFrame(['GET', 'name']).reply('Ada');
  tcpServer.onFrame(['GET', 'city']).reply('London');
}

const likeIoredis = (name, work) => () => {
  serve();
  const Redis = require(name);
  const redis = new Redis({ ...tcpServer.address, retryStrategy: () => 1 }).on('error', ignore);
  return using(
    () => work(redis),
    () => redis.disconnect(),
  );
};

const nodeRedis = (reconnectStrategy, work) => () => {
  serve();
  const client = require('redis')
    .createClient({ socket: { ...tcpServer.address, reconnectStrategy } })
    .on('error', ignore);
  return using(
    async () => work(await client.connect()),
    () => client.destroy(),
  );
};

const get = (client) => client.get('name');
async function pipeline(redis) {
  const replies = await redis.pipeline().get('name').get('city').exec();
  return Promise.all(replies.map(([error, value]) => (error ? Promise.reject(error) : value)));
}

module.exports = {
  ioredis: { 'GET, reconnecting': likeIoredis('ioredis', get), pipeline: likeIoredis('ioredis', pipeline) },
  iovalkey: { 'GET, reconnecting': likeIoredis('iovalkey', get) },
  redis: {
    'GET, reconnecting': nodeRedis(1, get),
    'two GETs, not reconnecting': nodeRedis(false, (client) => Promise.all([get(client), client.get('city')])),
  },
};
