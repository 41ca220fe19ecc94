const { protocol, tcpServer } = require('../..');

const ignore = () => {};

/** Runs `work`, and then `cleanUp`, whose own errors are no part of the result. */
async function using(work, cleanUp) {
  try {
    return await work();
  } finally {
    await (async () => cleanUp())().catch(ignore);
  }
}

async function collect(stream) {
  const items = [];
  for await (const item of stream) items.push(item);
  return items;
}

const called = (call) =>
  new Promise((resolve, reject) => call((error, value) => (error ? reject(error) : resolve(value))));
const url = (scheme) => `${scheme}://127.0.0.1:${tcpServer.port}/`;

module.exports = { called, collect, ignore, protocol, tcpServer, url, using };
