import { Gate } from '../connection/script/gate';
import type { ConnectionHandle } from '../connection/handle';
import type { Ending } from '../connection/declarations';
import type { Failure } from '../scope/failure';
import { Scope } from '../scope/scope';
import { LocalServer } from '../server/local-server';
import type { TestFile } from '../server/test-file';
import { isThenable } from '../support/realm';
import { messageOf } from '../support/text';
import type { Call, Line, Methods, Notice, RemoteFailure, ScopeState } from './calls';
import { decode, encode, type References } from './codec';

// The connections of all servers on the thread, so that one can wait for another's.
const connections: ConnectionHandle[] = [];
const numbers = new Map<ConnectionHandle, number>();

function numberOf(connection: ConnectionHandle): number {
  const number = numbers.get(connection) ?? connections.push(connection) - 1;
  numbers.set(connection, number);
  return number;
}

function connectionOf(number: number): ConnectionHandle {
  const connection = connections[number];
  if (!connection) throw new Error(`The server's thread knows no connection ${number}`);
  return connection;
}

function toRemote({ message, site }: Failure): RemoteFailure {
  return { message, site: (site as { number?: number } | undefined)?.number };
}

/** Runs one ordinary server for the test's thread, under copies of that thread's scopes. */
export function serve(file: TestFile, { port, signal }: Line): void {
  const scopes = new Map<number, Scope>();
  const gates = new Map<number, Gate>();
  const stubs: ((ending: Ending) => void)[] = [];
  let owner: Scope;
  let server: LocalServer;

  const gateOf = (number: number): Gate => gates.get(number) ?? gates.set(number, new Gate()).get(number)!;
  const references: References = {
    toNumber: () => -1,
    fromNumber: (number, kind) =>
      kind === 'site' ? { number } : kind === 'gate' ? gateOf(number) : (scopes.get(number) ?? owner),
  };

  function notify(notice: Notice): void {
    port.postMessage(notice);
    Atomics.add(signal, 0, 1);
    Atomics.notify(signal, 0);
  }

  function openCopy({ number, kind, name, sealsClients }: ScopeState, parent: Scope | undefined): Scope {
    const scope = parent?.open(kind, name, { sealsClients }) ?? new Scope(kind, name, undefined, { sealsClients });
    if (!parent) owner = scope;
    if (kind === 'sweepRun') scope.own({ scopeChanged: () => scope.struck && notify({ type: 'struck' }) });
    scope.relayFailures((failure) => notify({ type: 'failure', failure: toRemote(failure) }));
    scopes.set(number, scope);
    return scope;
  }

  function follow(states: ScopeState[]): void {
    let parent: Scope | undefined;
    for (const state of states) {
      const scope = scopes.get(state.number) ?? openCopy(state, parent);
      scope.follow(state);
      parent = scope;
    }
  }

  const methods: Methods = {
    async open(blueprint) {
      server = await LocalServer.open(file, owner, blueprint);
      server.onLog((log) => {
        const { run } = server;
        notify({ type: 'log', port: log.port, title: log.title });
        run.onBusyChanged((busy) =>
          notify({ type: 'busy', busy, firstSerial: run.firstSerial, checking: run.checking }),
        );
        log.listeners.add(
          (connection, event, time) =>
            log === server.log && notify({ type: 'event', connection, event: encode(event, references), time }),
        );
      });
      return server.port;
    },
    settings: () => server.settings,
    configure: (settings) => server.configure(settings),
    addStub: (stub, connection) => stubs.push((connections[connection ?? -1] ?? server).addStub(stub)) - 1,
    endAfter: (stub, ending) => stubs[stub]?.(ending),
    receiveWith: (reception) => server.receiveWith(reception),
    claim: (origin, options) => numberOf(server.claim(origin, options)),
    refuseUnclaimed: (origin) => server.refuseUnclaimed(origin),
    hide: (secrets) => server.hide(secrets),
    addStep: (connection, step) => connectionOf(connection).add(step),
    openGate: (gate, reason) => gateOf(gate).open(reason),
    tieGate(gate, connection, milestone) {
      void connectionOf(connection)
        .reached(milestone)
        .then(() => gateOf(gate).open());
    },
    holdClaimsAfter: (serial) => server.run.holdClaimsAfter(serial),
    waitHints: (waited) => server.waitHints(waited),
    reached: (connection, milestone) => connectionOf(connection).reached(milestone),
    stateOf: (connection) => ({ id: connectionOf(connection).record?.id, parked: connectionOf(connection).parked }),
    connections: () => server.connections.map(({ handle }) => numberOf(handle)),
    current: () => server.current && numberOf(server.current),
    idle: () => server.idle,
    join: (connection) => server.join(connections[connection ?? -1]).then((failure) => failure && toRemote(failure)),
    settle: () => server.settle(),
    lastJoin: () => server.lastJoin(),
    postmortem: () => server.postmortem(),
    beginRun: () => server.beginRun(),
    stop: (blackhole) => server.stop(blackhole),
    start: () => server.start(),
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
