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

function collect(stream) {
  const items = [];
  stream.on('data', (item) => items.push(item));
  return new Promise((resolve, reject) => {
    stream.on('end', () => resolve(items)).on('error', reject);
    stream.on('close', () => reject(new Error('The stream closed before its end')));
  });
}

const called = (call) =>
  new Promise((resolve, reject) => call((error, value) => (error ? reject(error) : resolve(value))));
const url = (scheme) => `${scheme}://127.0.0.1:${tcpServer.port}/`;

module.exports = { called, collect, ignore, protocol, tcpServer, url, using };
