import { tcpServer } from 'jest-environment-tcp';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { projectWith } from '../support/project';
import { PROCESS_TIMEOUT } from '../support/run-jest';

const { run, recordings } = projectWith('recorded.js');
const bytesFile = join(recordings, 'bytes.tcp');
const files = () =>
  Object.fromEntries(readdirSync(recordings).map((name) => [name, readFileSync(join(recordings, name), 'utf8')]));
const failed = ({ tests }) => tests.filter(({ status }) => status === 'failed').map(({ title }) => title);
const story: any = {};

// One story, in which each run works on what the last has left.
beforeAll(async () => {
  story.onCi = await run({ UPSTREAM: '1' }, '--ci');
  story.wroteOnCi = existsSync(recordings);
  story.recording = await run({ UPSTREAM: '1' });
  story.recorded = files();
  [story.replaying, story.changed] = await Promise.all([run({}, '--ci', '--randomize'), run({ CHANGE: '1' }, '--ci')]);
  writeFileSync(bytesFile, story.recorded['bytes.tcp'].replace('#1 client', '=======\n#1 client'));
  story.damaged = await run({ UPSTREAM: '1' }, '-t', 'all bytes');
  story.afterDamage = files();
  await run({ UPSTREAM: '1' }, '-u', '-t', 'all bytes');
  story.afterUpdate = files();
}, PROCESS_TIMEOUT);

test('with --ci, a missing recording fails and none is written', () => {
  expect(story.onCi.numPassedTests).toBe(0);
  expect(story.onCi.tests[0].failureMessages[0]).toMatch(/There is no recording __recordings__.bytes\.tcp\. With --ci/);
  expect(story.wroteOnCi).toBe(false);
});

test('each test that passes writes a file of its own, and one that fails writes none', () => {
  expect(failed(story.recording)).toEqual(['a test that fails']);
  expect(Object.keys(story.recorded)).toHaveLength(story.recording.numPassedTests);
  expect(story.recorded).not.toHaveProperty(['failed.tcp']);
});

test('they replay in any order, with no upstream', () => {
  expect(failed(story.replaying)).toEqual(['a test that fails']);
  expect(story.replaying.numPassedTests).toBe(7);
});

test('a secret is not in its file', () => {
  const [text] = Object.values<string>(story.recorded).filter((content) => content.includes('AUTH'));
  expect(text).toContain('#1 client  "AUTH " <secret 1> "\\n"');
  expect(text).toContain('#1 server  "you said " <secret 1> "\\r\\n"');
});

test("one changed byte fails the replay, at the recording's line", () => {
  const [message] = story.changed.tests[0].failureMessages;
  expect(message).toContain(
    'The client sent the wrong bytes at line 4 of bytes.tcp, expectBytes: they differ at offset 1',
  );
  expect(message).toContain(`at recording (${bytesFile}:4:1)`);
  expect(story.changed.stderr).toMatch(/> +4 \| #1 client {2}3f 3f 00 01/);
});

test('a connection that was not recorded fails the replay', () => {
  expect(story.changed.tests[2].failureMessages).toEqual([expect.stringContaining('unexpected connection, #3')]);
});

test('a damaged file is an error that names it and the line, and is left as it is', () => {
  expect(story.damaged.tests[0].failureMessages[0]).toMatch(
    /Cannot read line 4 of the recording __recordings__.bytes\.tcp: it is a merge-conflict marker/,
  );
  expect(story.afterDamage['bytes.tcp']).toContain('=======');
});

test('-u records again', () => expect(story.afterUpdate).toEqual(story.recorded));

test('replay refuses bad options, and says how to get a missing recording', async () => {
  await expect(tcpServer.replay({ redact: [''] })).rejects.toThrow('redact[0] must hold at least one byte');
  await expect(tcpServer.replay()).rejects.toThrow('give replay() an upstream');
});
