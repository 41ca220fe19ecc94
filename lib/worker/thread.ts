import { parentPort, workerData } from 'node:worker_threads';
import chalk from 'chalk';
import type { Failure } from '../scope/failure';
import { Scope } from '../scope/scope';
import type { Values } from '../connection/ports';
import type { Script } from '../connection/performer';
import { Host } from '../server/test-file';
import { LocalBackend } from '../server/local-server';
import { isThenable } from '../support/realm';
import { messageOf } from '../support/text';
import { decode, encode, type References } from './codec';
import type { Call, Line, Methods, Notice, RemoteFailure, ScopeState, ThreadData } from './calls';

function toRemote({ message, site }: Failure): RemoteFailure {
  return { message, site: (site as { number?: number } | undefined)?.number };
}

/** Runs one ordinary server for the test's thread, under copies of that thread's scopes. */
function serve(host: Host, { port, signal }: Line): void {
  const scopes = new Map<number, Scope>();
  const scripts: Script[] = [];
  const scriptNumbers = new Map<Script, number>();
  const stubs: (() => void)[] = [];
  let owner: Scope;
  let backend: LocalBackend;

  const references: References = {
    toNumber: () => -1,
    fromNumber: (number, kind) => (kind === 'site' ? { number } : (scopes.get(number) ?? owner)),
  };

  function notify(notice: Notice): void {
    port.postMessage(notice);
    Atomics.add(signal, 0, 1);
    Atomics.notify(signal, 0);
  }

  function numberOf(script: Script): number {
    if (!scriptNumbers.has(script)) scriptNumbers.set(script, scripts.push(script) - 1);
    return scriptNumbers.get(script)!;
  }

  function follow(states: ScopeState[]): void {
    let parent: Scope | undefined;
    for (const { number, kind, name, holdsClocks, windingDown } of states) {
      const scope = scopes.get(number) ?? parent?.open(kind, name) ?? (owner = new Scope(kind, name));
      scopes.set(number, (parent = scope));
      scope.relay ??= (failure) => notify({ type: 'failure', failure: toRemote(failure) });
      scope.windingDown = windingDown;
      scope.holdClocks(holdsClocks);
    }
  }

  const methods: Methods = {
    async open(blueprint) {
      backend = await LocalBackend.open(host, owner, blueprint);
      backend.onLog = (log) => {
        notify({ type: 'log', port: log.port, title: log.title });
        log.listeners.add(
          (entry) => log === backend.log && notify({ type: 'entry', entry: encode(entry, references) }),
        );
      };
      backend.onLog(backend.log);
      return backend.port;
    },
    settings: () => backend.settings,
    configure: (settings) => backend.configure(settings),
    addStub: (stub) => stubs.push(backend.addStub(stub)) - 1,
    disconnectAfter: (stub) => void stubs[stub]?.(),
    receiveWith: (reception) => backend.receiveWith(reception),
    claim: (origin, timeout) => numberOf(backend.claim(origin, timeout)),
    refuseUnclaimed: (origin) => backend.refuseUnclaimed(origin),
    addStep: (script, step) => scripts[script]!.add(step),
    scriptState: (script) => ({ connection: scripts[script]!.record?.id, parked: scripts[script]!.parked }),
    scripts: () => backend.scripts.map(numberOf),
    currentScript: () => backend.currentScript && numberOf(backend.currentScript),
    idle: () => backend.idle,
    join: (script) => backend.join(scripts[script ?? -1]).then((failure) => failure && toRemote(failure)),
    settle: () => backend.settle(),
    lastJoin: () => backend.lastJoin(),
    postmortem: () => backend.postmortem(),
    beginRun: () => backend.beginRun(),
    stop: () => backend.stop(),
    start: () => backend.start(),
    follow: () => undefined,
    endScope(number) {
      scopes.get(number)?.end();
      scopes.delete(number);
    },
  };

  port.on('message', ({ id, method, args, scopes: states }: Call) => {
    const succeed = (value: unknown): void => notify({ type: 'result', id, value: encode(value, references) });
    const fail = (error: unknown): void => notify({ type: 'result', id, error: messageOf(error) });
    try {
      follow(states);
      const result = (methods[method] as (...given: unknown[]) => unknown)(...(decode(args, references) as unknown[]));
      if (isThenable(result)) result.then(succeed, fail);
      else succeed(result);
    } catch (error) {
      fail(error);
    }
  });
}

/** The main function of the thread that runs a file's `worker: true` servers. */
export function serveOnThisThread(values: Values): void {
  const { seed, colourLevel } = workerData as ThreadData;
  chalk.level = colourLevel;
  const host = new Host({ values, seed, warn: (message) => parentPort?.postMessage(message) });
  parentPort?.on('message', (line: Line) => serve(host, line));
}
