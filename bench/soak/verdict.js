const { median } = require('../statistics');
const { CAUSES } = require('./work/plan');

// Jest keeps each file's results, failure reports included, until the run ends.
const MOST_HEAP_A_FILE = 256 * 1024;
// The one that is ending, and a few that V8 lets go of only some collections later.
const MOST_LIVE_ENVIRONMENTS = 5;

const mistakeOf = ({ title }) => /: (.*)$/.exec(title)?.[1];

function problemWith(test) {
  const { title, failure } = test;
  const mistake = mistakeOf(test);
  if (failure?.includes('Foreign bytes')) return `${title} saw another test's bytes:\n${failure}`;
  if (!mistake) return failure === undefined ? [] : `False failure in ${title}:\n${failure}`;
  if (failure === undefined) return `False pass in ${title}`;
  return CAUSES[mistake]?.test(failure) ? [] : `Wrong cause in ${title}:\n${failure}`;
}

function judgeTests(tests, declared) {
  const problems = tests.flatMap(problemWith);
  if (tests.length !== declared) problems.push(`${tests.length} of ${declared} tests ran`);
  const failed = tests.filter(({ failure }) => failure !== undefined).length;
  return {
    problems,
    summary: `${tests.length} tests: ${tests.filter(mistakeOf).length} wrong clients, ${failed} failures`,
  };
}

/** The first quarter of the readings is left out: lazy modules load then, and code is compiled. */
function judgeProcess(readings) {
  const quarter = Math.ceil(readings.length / 4);
  const [early, late] = [readings.slice(quarter, 2 * quarter), readings.slice(-quarter)];
  const [heap, descriptors] = ['heap', 'descriptors'].map((key) =>
    [early, late].map((part) => median(part.map((reading) => reading[key]))),
  );
  const heapAFile = (heap[1] - heap[0]) / (readings.length - 2 * quarter);
  const environments = Math.min(...late.map((reading) => reading.environments));
  const problems = readings.flatMap(({ file, handles }) => (handles.length > 0 ? `${file} left ${handles} open` : []));
  // Too short a run says nothing of a trend.
  if (readings.length >= 40 && heapAFile > MOST_HEAP_A_FILE) problems.push('The heap grows');
  if (descriptors[1] > descriptors[0]) problems.push('The count of file descriptors grows');
  if (environments > MOST_LIVE_ENVIRONMENTS) problems.push('Finished environments stay in memory');
  const mebibytes = heap.map((bytes) => (bytes / 2 ** 20).toFixed(1));
  const summary =
    `Second quarter to last: heap ${mebibytes.join(' to ')} MiB (${(heapAFile / 1024).toFixed(0)} KiB a file), ` +
    `${descriptors.join(' to ')} file descriptors; ${environments} of ${readings.length} environments stay alive`;
  return { problems, summary };
}

module.exports = { judgeProcess, judgeTests };
