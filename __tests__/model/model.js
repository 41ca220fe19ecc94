// One test on one connection, as the manual describes it. It knows neither time nor packets: neither may matter.

const CLOSES = { disconnect: 'fin', sendReset: 'reset', thenDisconnect: 'fin', thenReset: 'reset' };

/**
 * `stubs` are in the order in which they win, and their `times` are used up. Gives whether the test passes, what the
 * server says, what it may also say before a close that races with the client, and how it closes.
 */
function predict({ serve, steps = [], last, lines, tail, client, cutAt }, stubs) {
  const input = [...lines];
  let said = '';
  let closed;
  let hung = false;
  const say = (line) => void (closed || hung || (said += `${line}\n`));

  function byStub() {
    const stub = !hung && stubs.find(({ line, times }) => line === input[0] && times !== 0);
    if (!stub) return false;
    input.shift();
    if (closed) return true;
    if (stub.times) stub.times--;
    if (stub.reply) say(stub.reply);
    hung = stub.ending === 'thenHang';
    closed = CLOSES[stub.ending];
    return true;
  }

  for (const step of steps) {
    if (step.send) say(step.send);
    if (!step.expect) continue;
    while (input[0] !== step.expect) if (!byStub()) return { passes: false };
    input.shift();
  }

  const certain = said.length;
  const readers = { handler: 'read', forward: 'up' };
  const reader = readers[last === 'forwardTo' ? 'forward' : serve];
  let leftOver = false;
  while (input.length > 0) {
    if (byStub()) continue;
    const line = input.shift();
    if (reader) say(`${reader} ${line}`);
    // A hang excuses only what follows it.
    else leftOver ||= !hung || last === 'expectDisconnect';
  }
  leftOver ||= tail && (!hung || last === 'expectDisconnect');

  const strict = last === 'expectDisconnect' || (!last && steps.some((step) => step.expect));
  const passes = !(strict && leftOver) && (last !== 'expectDisconnect' || client === 'fin');
  const races = last === 'hang' || last in CLOSES;
  closed ??= CLOSES[last] ?? (client === 'fin' && !hung && last !== 'hang' ? 'fin' : undefined);
  if (said.length >= cutAt) return { passes, said: said.slice(0, cutAt), maybe: '', closed: 'fin' };
  return { passes, said: races ? said.slice(0, certain) : said, maybe: races ? said.slice(certain) : '', closed };
}

module.exports = { predict };
