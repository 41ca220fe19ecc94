import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { projectWith } from '../support/project';
import { PROCESS_TIMEOUT } from '../support/run-jest';

jest.setTimeout(PROCESS_TIMEOUT);

function answerUpload(request, response) {
  if (request.url === '/full') return response.writeHead(413).end();
  response.writeContinue();
  request.resume().on('end', () => {
    response.writeEarlyHints({ link: '</a.css>; rel=preload' });
    response.writeHead(201).end();
  });
}

test('a refused upload and a 103 replay, and the password in a URL is not stored', async () => {
  const { run, recordings } = projectWith('http-recordings.js');
  const failuresOf = async (env, ...args) => (await run(env, ...args)).test('uploads').failureMessages;
  const upstream = createServer().on('checkContinue', answerUpload);
  await once(upstream.listen(0, '127.0.0.1'), 'listening');
  try {
    expect(await failuresOf({ UPSTREAM_PORT: String((upstream.address() as any).port) })).toEqual([]);
  } finally {
    upstream.close();
  }
  expect(await failuresOf({ PASSWORD: 'another' }, '--ci')).toEqual([]);
  expect(readFileSync(join(recordings, 'uploads.tcp'), 'utf8')).not.toContain('open-sesame');
});
