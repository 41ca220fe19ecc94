const { once } = require('node:events');
const { text } = require('node:stream/consumers');
const { ignore, tcpServer, url } = require('./shared');

const REPLIES = {
  'Content-Length': { body: 'hello' },
  'chunked, Connection: close': { headers: { connection: 'close' }, body: ['he', 'llo'] },
};

const usagesOf = (get) =>
  Object.fromEntries(
    Object.entries(REPLIES).map(([usage, reply]) => [
      usage,
      () => (tcpServer.configure({ protocol: 'http' }).onFrame({}).reply(reply), get(url('http'))),
    ]),
  );

module.exports = {
  'node:fetch': usagesOf(async (to) => (await fetch(to)).text()),
  'node:http': usagesOf(async (to) =>
    text((await once(require('node:http').get(to).on('error', ignore), 'response'))[0]),
  ),
  undici: usagesOf(async (to) => (await require('undici').request(to)).body.text()),
  axios: usagesOf(async (to) => (await require('axios').get(to, { proxy: false })).data),
  got: usagesOf(async (to) =>
    (await import('got'))
      .default(to, { retry: { calculateDelay: ({ attemptCount }) => Number(attemptCount < 2) } })
      .text(),
  ),
  'node-fetch': usagesOf(async (to) => (await (await import('node-fetch')).default(to)).text()),
  superagent: usagesOf(async (to) => (await require('superagent').get(to).buffer()).text),
  needle: usagesOf(async (to) => String((await require('needle')('get', to, { use_proxy_from_env_var: false })).body)),
};
