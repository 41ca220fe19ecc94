const { readdirSync, readFileSync } = require('node:fs');
const { join } = require('node:path');

const ROOT = join(__dirname, '..', '..');
const FENCE = /(?:^<!-- (.*) -->\n\n)?^```(\w*) ?(.*)\n([^]*?)^```$/gm;

const PAGES = [
  'README.md',
  'CONTRIBUTING.md',
  ...readdirSync(join(ROOT, 'docs')).flatMap((name) => (name.endsWith('.md') ? `docs/${name}` : [])),
];

const read = (page) => readFileSync(join(ROOT, page), 'utf8').replaceAll('\r\n', '\n');

/** The fenced blocks. `name` is what follows the language, and `note` is a comment just above the block. */
function blocksIn(markdown) {
  return Array.from(markdown.matchAll(FENCE), ([, note, language, name, code]) => ({ note, language, name, code }));
}

/** The `ts` blocks as one file, with each line where it is on the page, so that failures point at the page. */
function typescriptIn(markdown) {
  let inside = false;
  const lines = markdown.split(/\r?\n/).map((line) => {
    if (!line.startsWith('```')) return inside ? line : '';
    inside = line === '```ts';
    return '';
  });
  return lines.join('\n');
}

const PAGES_WITH_TESTS = PAGES.filter((page) => typescriptIn(read(page)).trim() !== '');

/** The sections that start with an install and end with a command to run. CI follows each in an empty folder. */
const SET_UPS = ['README.md', 'docs/runners.md'].flatMap((page) =>
  read(page)
    .split(/^## /m)
    .map((text) => ({
      page,
      title: text.split('\n')[0],
      blocks: blocksIn(text).filter(({ code }) => !code.startsWith('npm ci')),
    }))
    .filter(({ blocks }) => blocks[0]?.code.startsWith('npm install')),
);

module.exports = { SET_UPS, blocksIn, PAGES, PAGES_WITH_TESTS, read, typescriptIn };
