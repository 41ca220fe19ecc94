// The engine, behind its public classes, with no socket and no real time.
const { EventEmitter } = require('node:events');
const { TcpServer } = require('../../lib/api/tcp-server');
const { Lifecycle } = require('../../lib/runners/shared/lifecycle');
const { DEFAULTS } = require('../../lib/runners/shared/options');
const { LocalServer } = require('../../lib/server/local-server');
const { TestFile } = require('../../lib/server/test-file');

const nothing = () => {};
const RESOLVED = Promise.resolve();
// Called from a promise's handler, a tick comes once no other handler is left.
const drained = () => RESOLVED.then(() => new Promise(process.nextTick));

class VirtualClock {
  time = 1;
  longestStall = 0;
  #timers = [];
  now = () => this.time;
  forgetStalls = nothing;
  nextTurn = (action) => this.at(this.time, action);
  deadline = (ms, _, expire) => this.at(this.time + ms, expire);
  sleep = (ms) => new Promise((resolve) => this.at(this.time + ms, resolve));

  at(due, action) {
    const timer = { due, action, cancel: () => (timer.action = undefined) };
    this.#timers.splice(this.#timers.findLastIndex((other) => other.due <= due) + 1, 0, timer);
    return timer;
  }

  async pass(ms) {
    const end = this.time + ms;
    await drained();
    while (this.#timers[0]?.due <= end) {
      const { due, action } = this.#timers.shift();
      this.time = Math.max(this.time, due);
      if (!action) continue;
      action();
      await drained();
    }
    this.time = end;
  }
}

/** It answers each line a little later. */
function upstreamOn(clock) {
  const socket = Object.assign(new EventEmitter(), {
    writable: true,
    pause: nothing,
    resume: nothing,
    destroy: nothing,
  });
  const later = (...event) => clock.at(clock.time + 3, () => socket.emit(...event));
  let text = '';
  socket.end = () => later('end');
  socket.write = (data) => {
    const lines = (text + data).split('\n');
    text = lines.pop();
    for (const line of lines) later('data', Buffer.from(`up ${line}\n`));
    return true;
  };
  later('connect');
  return socket;
}

function fakeSocket() {
  const socket = { said: '', delivered: true, socket: { once: nothing } };
  for (const name of ['carry', 'setReading', 'forgetOwed', 'inputArrived', 'untilDelivered', 'untilRead', 'destroy'])
    socket[name] = nothing;
  return Object.assign(socket, {
    unread: () => 0,
    write: (data) => (socket.said += socket.ended ? `(after the close) ${data}` : data),
    end: () => (socket.ended ??= 'fin'),
    reset: () => (socket.ended ??= 'reset'),
  });
}

function createWorld() {
  const clock = new VirtualClock();
  const file = new TestFile({ seed: 1, warn: nothing }, clock, { install: nothing, dial: () => upstreamOn(clock) });
  const engine = new LocalServer(file, file.scope, {
    port: 1,
    settings: { ...DEFAULTS, lineEnding: '\n', connections: 'keep' },
  });
  engine.settle = () => RESOLVED;
  file.scope.own(engine);
  const lifecycle = new Lifecycle(file);
  lifecycle.start();

  /** Gives the first failure, if there is one. */
  async function runTest(body) {
    const failures = [];
    const scope = lifecycle.openTest(lifecycle.root, 'test', false);
    scope.relayFailures(({ message }) => failures.push(message));
    lifecycle.startBody(scope);
    await scope.run(body);
    let errors;
    void scope.finish(failures.length > 0).then((found) => (errors = found));
    await clock.pass(10_000);
    if (errors?.length !== 0) throw errors?.[0] ?? new Error('The last join never ended');
    lifecycle.closeTest(scope);
    return failures[0];
  }

  return {
    clock,
    runTest,
    server: new TcpServer(() => engine),
    socket: fakeSocket(),
    accept: (socket) => engine.accept(socket),
    stop: () => engine.live.forEach((connection) => connection.drop()),
  };
}

module.exports = { createWorld };
