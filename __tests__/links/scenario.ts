// Generates scenarios, as plain data: what a test declares, what its client says, and what must come of it.
import { type Dice, diceFor } from './dice';

export type Unit = 'line' | 'bytes' | 'frame' | 'redis';

export interface Exchange {
  /** `owner` is the script or the handler. */
  by: 'owner' | 'stub' | 'routine' | 'stream' | 'nobody';
  unit: Unit;
  request: string;
  reply?: string;
  /** What a wrong client sends in place of the request. */
  instead?: string;
  /** The owner's next step. */
  then?: 'useFraming' | 'startTls';
}

const STEP_ENDINGS = ['disconnect', 'sendReset', 'hang', 'ignoreRest', 'expectDisconnect', 'stream'] as const;
const STUB_ENDINGS = ['thenDisconnect', 'thenReset', 'thenHang'] as const;
const ENDINGS = [...STEP_ENDINGS, ...STUB_ENDINGS, 'closeAfterReceiving', 'none'] as const;

type Ending = (typeof ENDINGS)[number];
type Mistake = 'wrong request' | 'quits early' | 'garbage' | 'surplus' | 'forbidden' | 'too often';

export interface Scenario {
  seed: number;
  redis: boolean;
  owner: 'script' | 'sync handler' | 'async handler';
  /** Whether the script picks its connection with `sending`. */
  picks: boolean;
  greets: boolean;
  exchanges: Exchange[];
  ending: Ending;
  /** What the client sends behind the ending. */
  tail: Exchange[];
  pipelines: boolean;
  /** Whether the client sends its FIN without waiting for the last replies. */
  endsEarly: boolean;
  mistake?: Mistake;
}

/** A stub answers it, and a matcher forbids it. */
export const FORBIDDEN = 'DROP';
/** A stub answers it, and a matcher allows it once. */
export const LIMITED = 'MORE';
/** A stub would answer it, if the server could still speak. */
export const LATE = 'LATE';
/** It is not RESP. */
export const GARBAGE = '*x\r\n';

export const resets = ({ ending }: Scenario) => ending === 'sendReset' || ending === 'thenReset';
export const hangs = ({ ending }: Scenario) => ending === 'hang' || ending === 'thenHang';
export const startsTls = ({ exchanges }: Scenario) => exchanges.some(({ then }) => then === 'startTls');
export const endsByStub = (ending: Ending) => STUB_ENDINGS.some((one) => one === ending);

/** The unit of stubs behind these exchanges. */
export function unitAfter(exchanges: Exchange[], redis: boolean): Unit {
  if (redis) return 'redis';
  return exchanges.some(({ then }) => then === 'useFraming') ? 'frame' : 'line';
}

function nextExchange(dice: Dice, earlier: Exchange[], redis: boolean, by: Exchange['by']): Exchange {
  const unit = unitAfter(earlier, redis);
  const reply = `reply ${earlier.length}`;
  if (by === 'routine') return { by, unit, request: 'PING', reply: 'PONG' };
  // Stubs share two requests, so that `times` decides which of them answers.
  if (by === 'stub') return { by, unit, request: dice.pick(['ASK a', 'ASK b']), reply };
  const request = `GET k${earlier.length}`;
  if (redis) return { by, unit, request, reply };
  const then = dice.pick([undefined, undefined, 'useFraming', 'startTls'] as const);
  const isNew = !earlier.some((exchange) => exchange.then === then);
  return {
    by,
    unit: dice.chance(0.25) ? 'bytes' : unit,
    request,
    reply: dice.chance(0.8) ? reply : undefined,
    then: isNew ? then : undefined,
  };
}

function exchangesFor(dice: Dice, redis: boolean, ending: Ending): Exchange[] {
  const servers: Exchange['by'][] = redis ? ['owner', 'stub', 'routine'] : ['owner', 'stub'];
  const order = Array.from({ length: dice.between(0, 3) }, () => dice.pick(servers));
  // A step does not wait for a stub's request. An ending that raced with one would do so on a real network too.
  order.push('owner');
  if (endsByStub(ending)) order.push('stub');
  const exchanges: Exchange[] = [];
  for (const by of order) exchanges.push(nextExchange(dice, exchanges, redis, by));
  // A cut straight behind the request to upgrade would leave no room for the handshake.
  if (ending === 'closeAfterReceiving' && exchanges.at(-1).then === 'startTls') {
    exchanges.push(nextExchange(dice, exchanges, redis, 'owner'));
  }
  return exchanges;
}

/** Whether a request that nothing takes, behind all the others, fails the test. */
function judgesLeftovers({ ending, owner, redis }: Scenario): boolean {
  const hasSteps = owner !== 'async handler';
  // Only a script's own close excuses what the script leaves.
  if (ending === 'thenDisconnect') return hasSteps;
  return ending === 'expectDisconnect' || (ending === 'none' && (hasSteps || redis));
}

function tailFor(dice: Dice, scenario: Scenario): Exchange[] {
  const { exchanges, redis, ending } = scenario;
  const unit = unitAfter(exchanges, redis);
  const late: Exchange = { by: 'nobody', unit, request: LATE };
  const unknown: Exchange = { by: 'nobody', unit, request: 'WHAT' };
  const garbage: Exchange = { by: 'nobody', unit: 'bytes', request: GARBAGE };
  const answered: Exchange = { by: 'stub', unit, request: 'ASK a', reply: 'last' };
  switch (ending) {
    case 'stream':
      return [{ by: 'stream', unit: 'bytes', request: 'upload', reply: 'UPLOAD' }];
    case 'none':
    case 'expectDisconnect':
      return dice.pick([[], [answered]]);
    case 'ignoreRest':
      return dice.pick([[unknown], [garbage], [answered, unknown], [answered, garbage]]);
    // Whether bytes arrive before a reset is a race on any network.
    case 'sendReset':
    case 'thenReset':
      return [];
    default:
      if (judgesLeftovers(scenario)) return dice.pick([[], [late]]);
      return dice.pick([[], [late], [late, unknown], [late, garbage], [garbage]]);
  }
}

function possibleMistakes(scenario: Scenario): Mistake[] {
  const { redis, picks } = scenario;
  const mistakes: Mistake[] = ['forbidden', 'too often'];
  // A connection that `sending` does not pick fails by a timeout, which would only make this test slow.
  if (!picks) mistakes.push('wrong request', 'quits early');
  if (redis && !picks) mistakes.push('garbage');
  if (judgesLeftovers(scenario)) mistakes.push('surplus', 'surplus');
  return mistakes;
}

function addMistake(dice: Dice, scenario: Scenario): void {
  const { exchanges, redis, tail } = scenario;
  const victim = dice.pick(exchanges.filter(({ by }) => by === 'owner'));
  const before = exchanges.slice(0, exchanges.indexOf(victim));
  const insert = (request: string) =>
    exchanges.splice(before.length, 0, { by: 'stub', unit: unitAfter(before, redis), request, reply: 'done' });
  scenario.mistake = dice.pick(possibleMistakes(scenario));
  switch (scenario.mistake) {
    case 'wrong request':
      victim.instead = victim.request.replace('k', 'x');
      break;
    case 'quits early':
      victim.instead = '';
      break;
    case 'garbage':
      victim.instead = GARBAGE;
      break;
    case 'surplus':
      tail.push({ by: 'nobody', unit: unitAfter(exchanges, redis), request: 'WHAT' });
      break;
    case 'forbidden':
      insert(FORBIDDEN);
      break;
    case 'too often':
      insert(LIMITED);
      insert(LIMITED);
  }
}

/** A client needs a reply as its sign to start TLS. With none, its hello races with the upgrade on any network. */
function addGoAhead({ exchanges, owner, pipelines }: Scenario): void {
  const index = exchanges.findIndex(({ then }) => then === 'startTls');
  const stubGivesIt = exchanges[index - 1]?.by === 'stub' && pipelines && owner !== 'async handler';
  if (index >= 0 && !stubGivesIt) exchanges[index].reply ??= 'go ahead';
}

export function generate(seed: number): Scenario {
  const dice = diceFor(seed);
  const redis = dice.chance(0.4);
  const owner = dice.pick(['script', 'script', 'sync handler', 'async handler'] as const);
  const ending = dice.pick(ENDINGS.filter((one) => !redis || one !== 'stream'));
  const scenario: Scenario = {
    seed,
    redis,
    owner,
    picks: redis && owner === 'script' && dice.chance(0.4),
    greets: !redis && dice.chance(0.3),
    exchanges: exchangesFor(dice, redis, ending),
    ending,
    tail: [],
    pipelines: dice.chance(0.7),
    endsEarly: dice.chance(0.5),
  };
  addGoAhead(scenario);
  scenario.tail = tailFor(dice, scenario);
  // A FIN races with a reset, and with the replies that expectDisconnect() wants read, on any network.
  if (resets(scenario) || ending === 'expectDisconnect') scenario.endsEarly = false;
  // The stream answers at the client's FIN.
  if (ending === 'stream') scenario.endsEarly = true;
  if (dice.chance(0.4)) addMistake(dice, scenario);
  return scenario;
}
