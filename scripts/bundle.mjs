// Bundles lib/ into build/. Loading a hundred small files takes longer than a file's tests do, so all that every user
// needs goes into one. What the source loads with `require` stays a file of its own, and so loads on first use.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join, posix, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'rolldown';

const ROOT = fileURLToPath(new URL('..', import.meta.url));
const REQUIRE = /require\('(\.[^']*)'\)/g;
const IMPORT_OF_JS = /^(?!import type).*from '(\.[^']*\.js)'/gm;

// Sources are named from the root with forward slashes, on Windows too.
const toPosix = (path) => path.replaceAll('\\', '/');
const nameOf = (path) => path.replace(/^lib\/|\.m?ts$/g, '');
const inputs = (paths) => Object.fromEntries(paths.map((path) => [nameOf(path), join(ROOT, path)]));

function sourceOf(target, from) {
  const base = posix.join(posix.dirname(from), target).replace(/\.js$/, '');
  const source = [`${base}.ts`, `${base}/index.ts`].find((path) => existsSync(join(ROOT, path)));
  if (!source) throw new Error(`${from} loads '${target}', and there is no such source`);
  return source;
}

function referencesIn(path, pattern) {
  const matches = readFileSync(join(ROOT, path), 'utf8').matchAll(pattern);
  return Array.from(matches, ([, target]) => sourceOf(target, path));
}

/** Points each `require` at its entry, from whichever file it ends up in. No line moves, so source maps stay true. */
const keepRequires = {
  name: 'keep-requires',
  transform(code, id) {
    const from = toPosix(relative(ROOT, id));
    const marked = code.replace(REQUIRE, (_, target) => `require('built:${nameOf(sourceOf(target, from))}')`);
    return { code: marked, map: null };
  },
  renderChunk(code, { fileName }) {
    const folder = posix.dirname(fileName);
    return { code: code.replace(/built:([\w/-]+)/g, (_, name) => `./${posix.relative(folder, name)}.js`), map: null };
  },
};

export async function bundle({ sourcemap = false, plugins = [] } = {}) {
  const sources = readdirSync(join(ROOT, 'lib'), { recursive: true }).map((name) => `lib/${toPosix(name)}`);
  const esModules = sources.filter((path) => path.endsWith('.mts'));
  const entries = [
    'lib/runners/mocha/index.ts',
    'lib/worker/entry.ts',
    ...esModules.flatMap((path) => referencesIn(path, IMPORT_OF_JS)),
    ...sources.filter((path) => path.endsWith('.ts')).flatMap((path) => referencesIn(path, REQUIRE)),
  ];
  const dir = join(ROOT, 'build');

  const commonJs = build({
    cwd: ROOT,
    input: inputs(entries),
    platform: 'node',
    external: /^(?![./]|lib\b|[A-Za-z]:)/,
    checks: { pluginTimings: false },
    plugins: [...plugins, keepRequires],
    output: {
      dir,
      sourcemap,
      format: 'cjs',
      exports: 'named',
      esModule: true,
      strict: true,
      comments: false,
      chunkFileNames: '[name].js',
      codeSplitting: { groups: [{ name: 'core', test: /lib.runners.shared/ }] },
    },
  });
  const wrappers = esModules.map((path) =>
    build({
      cwd: ROOT,
      input: inputs([path]),
      external: (_, importer) => importer !== undefined,
      makeAbsoluteExternalsRelative: false,
      output: { dir, sourcemap, entryFileNames: '[name].mjs' },
    }),
  );
  await Promise.all([commonJs, ...wrappers]);
}
