const { ignore, tcpServer, url, using } = require('./shared');

const likeABrowser = (open) => () => {
  tcpServer.configure({ protocol: 'websocket' }).onFrame('hi').reply('hello');
  const socket = open(url('ws'));
  const reply = new Promise((resolve, reject) => {
    socket.onopen = () => socket.send('hi');
    socket.onmessage = ({ data }) => resolve(data);
    socket.onerror = socket.onclose = () => reject(new Error('closed'));
  });
  return using(
    () => reply,
    () => socket.close(),
  );
};

const mqtt = (options, retries) => async () => {
  tcpServer.configure({ protocol: 'mqtt' });
  const client = (await require('mqtt').connectAsync(url('mqtt'), options, retries)).on('error', ignore);
  await using(
    () => client.publishAsync('a', 'b', { qos: 1 }),
    () => client.end(true),
  );
};

const mail = (options) => () => {
  tcpServer.configure({ protocol: 'smtp' });
  const transport = require('nodemailer').createTransport({
    ...tcpServer.address,
    auth: { user: 'a', pass: 'b' },
    ...options,
  });
  return using(
    async () => (await transport.sendMail({ from: 'a@a.test', to: 'b@b.test', text: 'hi' })).accepted,
    () => transport.close(),
  );
};

module.exports = {
  ws: { message: likeABrowser((to) => new (require('ws'))(to)) },
  websocket: { message: likeABrowser((to) => new (require('websocket').w3cwebsocket)(to)) },
  'faye-websocket': { message: likeABrowser((to) => new (require('faye-websocket').Client)(to)) },
  mqtt: {
    'QoS 1, reconnecting': mqtt({ reconnectPeriod: 1 }),
    'QoS 1, reconnectPeriod: 0': mqtt({ reconnectPeriod: 0 }),
  },
  nodemailer: { mail: mail({}), pool: mail({ pool: true }) },
  nats: {
    async 'publish and flush'() {
      tcpServer.onConnection((connection) => void connection.sendLine('INFO {"version":"2.10.0","max_payload":1024}'));
      tcpServer.onLine('PING').reply('PONG');
      const client = await require('nats').connect({ servers: `127.0.0.1:${tcpServer.port}`, reconnect: false });
      client.publish('a', 'b');
      await using(
        () => client.flush(),
        () => client.close(),
      );
    },
  },
};
