// Builds the package. Loading a hundred small files takes longer than a file's tests do, so all that every user needs
// goes into one. What the source loads with `require` stays a file of its own, and so loads on first use.
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, posix } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'rolldown';

process.chdir(dirname(fileURLToPath(import.meta.url)));

const sources = readdirSync('lib', { recursive: true }).map((name) => posix.join('lib', name.replaceAll('\\', '/')));
const referencesIn = (path, pattern) =>
  Array.from(readFileSync(path, 'utf8').matchAll(pattern), ([, target]) => sourceOf(target, path));
const sourceOf = (target, from) => {
  const base = posix.join(posix.dirname(from), target).replace(/\.js$/, '');
  return [`${base}.ts`, `${base}/index.ts`].find((path) => sources.includes(path));
};
const nameOf = (path) => path.replace(/^lib\/|\.m?ts$/g, '');
const inputs = (paths) => Object.fromEntries(paths.map((path) => [nameOf(path), join('.', path)]));

const REQUIRE = /require\('(\.[^']*)'\)/g;
const esModules = sources.filter((path) => path.endsWith('.mts'));
const entries = [
  'lib/runners/mocha/index.ts',
  'lib/worker/entry.ts',
  ...esModules.flatMap((path) => referencesIn(path, /^(?!import type).*from '(\.[^']*\.js)'/gm)),
  ...sources.filter((path) => path.endsWith('.ts')).flatMap((path) => referencesIn(path, REQUIRE)),
];

/** Points each `require` at its entry, from whichever file it ends up in. */
const keepRequires = {
  name: 'keep-requires',
  transform(code, id) {
    const from = posix.relative(process.cwd().replaceAll('\\', '/'), id.replaceAll('\\', '/'));
    return code.replace(REQUIRE, (_, target) => `require('built:${nameOf(sourceOf(target, from))}')`);
  },
  renderChunk: (code, { fileName }) =>
    code.replace(/built:([\w/-]+)/g, (_, name) => `./${posix.relative(posix.dirname(fileName), name)}.js`),
};

rmSync('build', { recursive: true, force: true });
try {
  const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
  execFileSync(process.execPath, [tsc, '--emitDeclarationOnly'], { stdio: 'inherit' });
} catch {
  process.exit(1);
}
await build({
  input: inputs(entries),
  platform: 'node',
  external: /^(?![./]|lib\b|[A-Z]:)/,
  plugins: [keepRequires],
  output: {
    dir: 'build',
    format: 'cjs',
    exports: 'named',
    esModule: true,
    strict: true,
    comments: false,
    chunkFileNames: '[name].js',
    codeSplitting: { groups: [{ name: 'core', test: /lib.runners.shared/ }] },
  },
});
for (const path of esModules) {
  await build({
    input: inputs([path]),
    external: (_, importer) => importer !== undefined,
    makeAbsoluteExternalsRelative: false,
    output: { dir: 'build', entryFileNames: '[name].mjs' },
  });
}
