// Jest measures only what it loads into its sandbox, and the library loads outside. So the bundle counts for itself.
const COUNTERS = '__libraryCoverage__';

/** Adds Istanbul's counters to a TypeScript source. Their places are those of that source, and no line moves. */
function addCounters(source, path) {
  const { createInstrumenter } = require('istanbul-lib-instrument');
  const instrumenter = createInstrumenter({
    coverageVariable: COUNTERS,
    esModules: true,
    compact: false,
    parserPlugins: ['typescript'],
    generatorOpts: { retainLines: true },
  });
  return instrumenter.instrumentSync(source, path);
}

const countingPlugin = {
  name: 'count-coverage',
  transform: (source, path) => (path.endsWith('.ts') ? { code: addCounters(source, path), map: null } : null),
};

/** Returns the counts so far and starts again from zero, because Jest adds up what it gets for each test file. */
function takeCounts() {
  const counts = structuredClone(globalThis[COUNTERS]);
  for (const { s: statements, f: functions, b: branches } of Object.values(globalThis[COUNTERS])) {
    for (const id of Object.keys(statements)) statements[id] = 0;
    for (const id of Object.keys(functions)) functions[id] = 0;
    for (const arms of Object.values(branches)) arms.fill(0);
  }
  return counts;
}

/** Lets sources that a test imports share the bundle's counters, and puts the counts where Jest reads them. */
function shareCounters(sandbox) {
  globalThis[COUNTERS] ??= {};
  Object.defineProperty(sandbox, COUNTERS, { get: () => globalThis[COUNTERS] });
  Object.defineProperty(sandbox, '__coverage__', { get: takeCounts });
}

module.exports = { addCounters, countingPlugin, shareCounters };
