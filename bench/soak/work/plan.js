// What each test does, as data that follows from the seed and the test's number alone.
const { createHash } = require('node:crypto');

/** Each way in which a client is wrong on purpose, and what its report must say. */
const SCRIPT_CAUSES = {
  'wrong byte': /sent the wrong (bytes|line|frame)/,
  'closes part way': /closed the connection (part way through|before it sent)/,
  'says more': /a disconnect was expected/,
  resets: /reset the connection/,
  'never closes': /waiting for the client to close/,
  'leaves the reply unread': /reply unread/,
  'connects again': /unexpected connection/,
  'never connects': /nobody connected/,
  'says a forbidden word': /expects it not to/,
};

/** The features that have a scenario of their own, and how its client may be wrong. */
const FEATURES = {
  ...Object.fromEntries(
    ['redis', 'postgres', 'mqtt', 'websocket', 'http', 'smtp'].map((name) => [name, 'wrong message']),
  ),
  forwarding: 'wrong line',
  kept: 'wrong line',
  forEachFault: 'takes half a reply',
  forEachSplit: 'takes a chunk for a line',
};

const CAUSES = {
  ...SCRIPT_CAUSES,
  'wrong message': /sent the wrong message/,
  'wrong line': /sent the wrong line/,
  'takes half a reply': /forEachFault has \d+ finding/,
  'takes a chunk for a line': /cut at offset 1\b/,
};

function dice(seed, number) {
  let throws = 0;
  const below = (limit) => createHash('md5').update(`${seed} ${number} ${throws++}`).digest().readUInt32BE() % limit;
  return {
    below,
    percent: (chance) => below(100) < chance,
    pick: (choices) => choices[below(choices.length)],
    some: (most, make) => Array.from({ length: 1 + below(most) }, (_, index) => make(index)),
  };
}

/** Every message carries its test's number, so that a byte in the wrong log shows. */
function message({ below, pick }, number, label) {
  return `<${number}>${label} ${pick(['x', 'é', '€', '😀']).repeat(below(pick([4, 40, 400])))}.`;
}

function planConnection(roll, number, index) {
  const { below, percent, pick, some } = roll;
  return {
    exchanges: some(5, (turn) => ({
      request: message(roll, number, `request ${index} ${turn}`),
      reply: message(roll, number, `reply ${index} ${turn}`),
      cuts: percent(60) ? some(3, () => below(1000) / 1000) : [],
      pacing: pick([undefined, undefined, { chunkSize: 16 + below(64) }, { splitAt: [1 + below(8)] }]),
      heartbeat: percent(20),
      computed: percent(20),
    })),
    pipelined: percent(30),
    ending: pick(['client closes', 'client closes', 'server closes', 'server resets', 'hangs', 'left talking']),
  };
}

function plan(seed, number) {
  const roll = dice(seed, number);
  const { below, percent, pick, some } = roll;
  const delivery = pick([undefined, undefined, undefined, { chunkSize: 24 }, { latency: 1 + below(2), jitter: 1 }]);
  if (percent(30)) {
    const feature = pick(Object.keys(FEATURES));
    const mistake = percent(20) ? FEATURES[feature] : undefined;
    const [request, reply] = ['request', 'reply'].map((label) => message(roll, number, label));
    return { number, feature, mistake, delivery, request, reply };
  }
  const mistake = percent(20) ? pick(Object.keys(SCRIPT_CAUSES)) : undefined;
  const connections = some(mistake ? 1 : 3, (index) => planConnection(roll, number, index));
  if (mistake) connections[0].ending = 'client closes';
  if (mistake === 'leaves the reply unread') connections[0].exchanges.length = 1;
  const resets = mistake === 'resets' || connections.some(({ ending }) => ending === 'server resets');
  const server = mistake || percent(80) ? 'shared' : percent(3) ? 'worker' : 'own';
  return {
    number,
    mistake,
    connections,
    unit: pick(['Bytes', 'Line', 'Frame']),
    server: !resets && percent(10) ? 'unix' : server,
    tls: mistake !== 'resets' && percent(8),
    delivery,
    stopsServer: !mistake && percent(5),
  };
}

module.exports = { CAUSES, plan };
