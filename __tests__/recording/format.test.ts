import fc from 'fast-check';
import { hex } from 'jest-environment-tcp';
import { readFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { Log } from '../../lib/conversation/log';
import { Secrets } from '../../lib/conversation/secrets';
import { capture } from '../../lib/recording/capture';
import { pathForName, pathForTest } from '../../lib/recording/files';
import { readRecording } from '../../lib/recording/read';
import { writeRecording } from '../../lib/recording/write';

// A file that users may have stored: it must read the same in every later release. Never change it.
const stored = readFileSync(join(__dirname, '../released/0.1.0/__recordings__/version-1.tcp'), 'utf8');

/** What a recording means, whatever its lines and tokens: one entry a byte, or a close. */
function meaning(bytes, secrets = []) {
  return readRecording(Buffer.from(bytes)).lines.flatMap((line: any) => {
    const prefix = `#${line.connection} ${line.type}`;
    const values = line.pieces?.flatMap((piece) =>
      piece.secret
        ? [...(secrets[piece.secret - 1] ?? [`secret ${piece.secret}`])]
        : [...piece.bytes].map((byte, at) => (piece.wildcards?.[at] ? '??' : byte)),
    );
    return values?.map((value) => `${prefix} ${value}`) ?? [prefix];
  });
}

test('format version 1 reads as it always has', () => {
  const data = (prefix, ...parts) =>
    parts.flatMap((part) => (Array.isArray(part) ? part : [...Buffer.from(part)])).map((value) => `${prefix} ${value}`);
  expect(meaning(stored)).toEqual([
    '#1 connected',
    ...data('#1 sent', '220 café ready\r\n'),
    ...data('#1 received', 'AUTH ', ['secret 1'], '\r\n'),
    '#2 connected',
    ...data('#2 received', [0, '??', 255], 'text ??\n'),
    ...data('#2 sent', '"\\\t\u202e', hex('dead')),
    '#2 server-reset',
    '#1 client-closed',
    ...data('#1 sent', 'bye\n'),
    '#1 server-closed',
  ]);
});

test.each([
  ['a BOM', `\ufeff${stored}`],
  ['CRLF', stored.replaceAll('\n', '\r\n')],
  ['CR', stored.replaceAll('\n', '\r')],
  ['UTF-16', Buffer.from(`\ufeff${stored}`, 'utf16le')],
  ['UTF-16, big-endian', Buffer.from(`\ufeff${stored}`, 'utf16le').swap16()],
  ['UTF-16 with no BOM', Buffer.from(stored, 'utf16le')],
  ['blank lines', `\n${stored.replaceAll('\n', '\n\n')}`],
  [
    'comments',
    `# about\n${stored.replaceAll('\n', ' # "why"\n// more\n#note\n# client says no\n# #1 client "off"\n')}`,
  ],
  ['spaces and tabs', stored.replaceAll('\n', ' \t\n  ').replaceAll('server  ', 'server\t')],
  ['no last newline', stored.trimEnd()],
  ['upper-case hex, with no spaces', stored.replace('de ad', 'DEAD').replace('?? ff', '??FF').replace('202e', '202E')],
  ['bytes as escapes', stored.replace('é', '\\xc3\\xA9')],
])('a file with %s reads as the clean one', (_, variant) => expect(meaning(variant)).toEqual(meaning(stored)));

test.each([
  [
    'a newer version',
    stored.replace('recording 1', 'recording 3'),
    1,
    'format version 3, and this release reads up to version 2. Upgrade',
  ],
  ['no header', stored.slice(stored.indexOf('#')), 1, 'a recording starts with'],
  ['nothing', '', 1, 'the file is empty'],
  ['a conflict marker', stored.replace('#2 connected', '<<<<<<< HEAD'), 5, 'merge-conflict marker'],
  ['half a byte', stored.replace('de ad', 'de a'), 7, '"a" is neither quoted text nor hex pairs'],
  ['an open quote', stored.replace('"bye\\n"', '"bye'), 10, 'no closing quote'],
  ['an unknown escape', stored.replace('bye\\n', 'bye\\q'), 10, 'is no escape'],
  ['a damaged number', stored.replace('#2 client', '#z client'), 6, 'does not start like'],
  ['a lost connection', stored.replace('#2 connected\n', ''), 5, 'no "#2 connected" before it'],
  ['bytes after a close', `${stored}#1 client "more"`, 12, 'has closed already'],
  ['a wildcard from the server', stored.replace('de ad', '??'), 7, 'the server cannot send it'],
  ['Latin-1', Buffer.from(stored, 'latin1'), 3, 'not UTF-8'],
])('a file with %s is refused, by its line', (_, variant, line, reason) => {
  expect(() => meaning(variant)).toThrow(expect.objectContaining({ line, message: expect.stringContaining(reason) }));
});

function recordingOf(events, secrets?) {
  const log = new Log(1);
  log.secrets = secrets && new Secrets(secrets);
  for (const { connection, type, data } of events) log.record(connection).add({ type, data });
  return writeRecording(capture(log, log.records));
}

const data = fc
  .oneof(
    fc.uint8Array({ minLength: 1, maxLength: 200, size: 'max' }),
    fc.string({ unit: 'binary', minLength: 1 }),
    fc.constantFrom('??', '\r\n', '" # ', '<secret 1>', '\\x41'),
  )
  .map((value) => Buffer.from(value));

test('any conversation, written and read back, is the same', () => {
  const event = fc.record({
    connection: fc.integer({ min: 1, max: 3 }),
    type: fc.constantFrom('received', 'sent'),
    data,
  });
  const closes = fc.constantFrom(['client-closed', 'server-closed'], ['server-reset'], ['client-reset'], []);
  const property = fc.property(fc.array(event), closes, (middle, ending) => {
    const events: any[] = [
      ...[1, 2, 3].map((connection) => ({ connection, type: 'connected' })),
      ...middle,
      ...ending.map((type) => ({ connection: 2, type })),
    ];
    const expected = events.flatMap(({ connection, type, data }) =>
      data ? [...data].map((byte) => `#${connection} ${type} ${byte}`) : `#${connection} ${type}`,
    );
    expect(meaning(recordingOf(events))).toEqual(expected);
  });
  fc.assert(property, { seed: 5, numRuns: 200 });
});

test('a secret is in the file in no notation, wherever packets cut it, and the bytes are whole with it', () => {
  const secret = Buffer.from('hunter2!');
  const property = fc.property(
    data,
    fc.nat(secret.length),
    fc.constantFrom('received', 'sent'),
    (around, cut, type) => {
      const other = type === 'sent' ? 'received' : 'sent';
      const halves = [Buffer.concat([around, secret.subarray(0, cut)]), Buffer.concat([secret.subarray(cut), around])];
      const events = [
        { type: 'connected' },
        { type, data: halves[0] },
        { type: other, data: around },
        { type, data: halves[1] },
      ];
      const text = recordingOf(
        events.map((event) => ({ ...event, connection: 1 })),
        [secret],
      );
      const side = (secrets?) =>
        meaning(text, secrets)
          .filter((entry) => entry.includes(type))
          .map((entry) => entry.split(' ').at(-1));
      expect(side()).toHaveLength(2 * around.length + 1);
      expect(side([secret]).map(Number)).toEqual([...Buffer.concat(halves)]);
    },
  );
  fc.assert(property, { seed: 6, numRuns: 100 });
});

test("a secret in base64 is hidden too, or where it is the server's, refused", () => {
  const encoded = Buffer.from(Buffer.from('\0ada\0hunter2!').toString('base64'));
  const write = (type) => recordingOf([{ connection: 1, type, data: encoded }], [Buffer.from('hunter2!')]);
  expect(write('received')).toContain('#1 client  "AGFkYQB" ?? ?? ?? ?? ?? ?? ?? ?? ?? ?? 51 3d 3d');
  expect(() => write('sent')).toThrow('the server sent redact[0] in an encoded form');
});

test('any title gives a safe file name of its own, inside __recordings__', () => {
  const titles = [
    'a/b',
    '../../up',
    'c:\\d',
    'x'.repeat(300),
    `${'x'.repeat(300)}y`,
    'CON',
    'con',
    'Same',
    'same',
    '..',
    '東京',
    '\0',
    ' ',
    'a.',
  ];
  const paths = titles.flatMap((title) => [
    pathForName('/t/a.test.ts', title),
    pathForTest('/t/a.test.ts', title, 0, 0),
    pathForTest('/t/a.test.ts', title, 1, 0),
    pathForTest('/t/a.test.ts', title, 0, 1),
    pathForTest('/t/b.test.ts', title, 0, 0),
  ]);
  expect(new Set(paths).size).toBe(paths.length);
  expect(new Set(paths.map((path) => dirname(path)))).toEqual(new Set([join('/t', '__recordings__')]));
  for (const path of paths) expect(basename(path)).toMatch(/^(?!con\.)[a-z0-9][a-z0-9-]{0,110}\.tcp$/);
});

test('file names are stored too, and never change', () => {
  expect(basename(pathForTest('/t/db.test.ts', 'db reads a key', 0, 0))).toBe(
    'db-test-ts--db-reads-a-key--ee78624b.tcp',
  );
  expect(basename(pathForName('/t/db.test.ts', 'log-in_2'))).toBe('log-in_2.tcp');
});
