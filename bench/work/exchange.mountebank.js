const { manyTests, ping } = require('./shared');

const imposters = `http://127.0.0.1:${process.env.MOUNTEBANK_PORT}/imposters`;
const stubs = [{ predicates: [{ equals: { data: 'PING\r\n' } }], responses: [{ is: { data: 'PONG\r\n' } }] }];
const call = async (path, method, body) => (await fetch(imposters + path, { method, body })).json();

manyTests(async () => {
  const imposter = { protocol: 'tcp', host: '127.0.0.1', recordRequests: true, stubs };
  const { port } = await call('', 'POST', JSON.stringify(imposter));
  expect(await ping(port)).toBe('PONG\r\n');
  const { requests } = await call(`/${port}`, 'DELETE');
  expect(requests.map(({ data }) => data)).toEqual(['PING\r\n']);
});
