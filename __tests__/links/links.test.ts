/**
 * Generated scenarios must end alike on every kind of link. LINKS_SEED and LINKS_SCENARIOS choose which, and how many.
 *
 * @jest-environment <rootDir>/__tests__/links/environment.js
 */
import { LINKS } from './links';
import { describeRun, type Outcome } from './run';
import { generate, type Scenario } from './scenario';
import { allReplies } from './wire';

const FIRST_SEED = Number(process.env.LINKS_SEED ?? 1);
const COUNT = Number(process.env.LINKS_SCENARIOS ?? 130);

const CAUSES = {
  'wrong request': /GET.*x\d|step \d+, expect/,
  'quits early': /closed the connection|read undefined/,
  garbage: /not redis/,
  surplus: /WHAT|expectDisconnect/,
  forbidden: /DROP/,
  'too often': /MORE/,
};

const scenarios = Array.from({ length: COUNT }, (_, index) => generate(FIRST_SEED + index));
const verdicts = { passed: 0, failed: 0 };

/** A failure in mid-conversation ends the test at once, and how much is on its way by then is a race on any network. */
function isCutShort({ mistake, ending }: Scenario): boolean {
  if (mistake === 'surplus') return ending === 'expectDisconnect';
  return mistake === 'wrong request' || mistake === 'quits early' || mistake === 'garbage';
}

function explained(context: string, check: () => void) {
  try {
    check();
  } catch (error) {
    throw new Error(`${context}:\n${error.message}`, { cause: error });
  }
}

function compare(scenario: Scenario, outcomes: Map<string, Outcome>) {
  const fast = outcomes.get('fast');
  const replies = allReplies(scenario);
  const comparable = (outcome: Outcome) => (isCutShort(scenario) ? outcome.failures : outcome);
  verdicts[fast.failures.length > 0 ? 'failed' : 'passed']++;
  for (const [link, outcome] of outcomes) {
    explained(`On the link "${link}"`, () => expect(comparable(outcome)).toEqual(comparable(fast)));
  }
  // All links could agree, and be wrong.
  expect(fast.failures).toEqual(scenario.mistake ? [expect.stringMatching(CAUSES[scenario.mistake])] : []);
  for (const { bytes } of outcomes.values()) {
    // Redis answers garbage with an error, which may be on its way still when the test fails.
    const said = scenario.mistake === 'garbage' ? bytes.replace(/-[^]*/, '') : bytes;
    expect(said).toBe(isCutShort(scenario) ? replies.slice(0, said.length) : replies);
  }
}

describe.each(scenarios)('scenario $seed', (scenario) => {
  const links = LINKS.filter((link) => link.carries?.(scenario) ?? true);
  const outcomes = new Map<string, Outcome>();
  for (const link of links) describeRun(scenario, link, (outcome) => outcomes.set(link.name, outcome));

  test('ends alike on every link', () => {
    expect([...outcomes.keys()]).toEqual(links.map(({ name }) => name));
    explained(`In the scenario ${JSON.stringify(scenario)}`, () => compare(scenario, outcomes));
  });
});

// A few scenarios, run alone to look into them, say nothing of frequency.
if (COUNT >= 50) {
  test('both verdicts are frequent', () => {
    expect(verdicts.passed).toBeGreaterThan(COUNT / 5);
    expect(verdicts.failed).toBeGreaterThan(COUNT / 5);
  });
}
