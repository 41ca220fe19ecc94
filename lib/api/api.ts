import type { Protocol } from '../bytes/protocol/definition';
import type { Settings } from '../connection/settings';
import type { ProtocolName, ReceivedUnder, SentUnder } from '../protocols';
import type { NetconfServerOptions } from '../protocols/netconf/options';
import type { Origin } from '../scope/scope';
import { type EntryPoint, ignoreCall } from '../server/access';
import { LocalServer } from '../server/local-server';
import type { Server } from '../server/server';
import type { TestFile } from '../server/test-file';
import { strict } from '../support/arity';
import { captureCallSite } from '../support/call-site';
import { realmObject } from '../support/realm';
import { boolean, integer, milliseconds, nonEmptyString, options, portNumber, satisfying } from '../support/usage';
import { type Address, checkLoopback, HOST, type PathAddress } from '../transport/address';
import type * as Blackholes from '../transport/blackhole';
import type * as SocketPath from '../transport/socket-path';
import { waitForPort } from '../transport/wait-for-port';
import type * as Workers from '../worker/worker-server';
import { handOut } from './access';
import { type ServerSettings, SETTING_CHECKS, toSettings } from './configuration';
import type { NetconfServer } from './netconf/device';
import type * as Netconf from './netconf/open';
import { TcpServer } from './tcp-server';

/** What `createTcpServer` takes. The defaults come from the environment's options. */
export interface TcpServerOptions extends ServerSettings {
  /** A fixed port. Default: a free one. */
  port?: number;
  /** The one loopback address to listen on. Default: both 127.0.0.1 and ::1. */
  host?: string;
  /** Runs the server on a worker thread, for clients that block this one. It then takes no functions. */
  worker?: boolean;
}

/** What `createTcpServer` takes for a Unix socket, or on Windows a named pipe. */
export interface UnixServerOptions extends Omit<TcpServerOptions, 'port' | 'host'> {
  /** `true` picks a short temporary path. */
  path: string | true;
}

type Spoken = ProtocolName | Protocol;

/** The server's types follow from its `protocol` and its `path`. */
export interface CreateTcpServer {
  <P extends Spoken>(
    options: UnixServerOptions & { protocol: P },
  ): Promise<TcpServer<ReceivedUnder<P>, SentUnder<P>, PathAddress>>;
  (options: UnixServerOptions): Promise<TcpServer<Buffer, SentUnder<undefined>, PathAddress>>;
  <P extends Spoken>(options: TcpServerOptions & { protocol: P }): Promise<TcpServer<ReceivedUnder<P>, SentUnder<P>>>;
  (options?: TcpServerOptions): Promise<TcpServer>;
}

/** A port where connecting neither succeeds nor fails. */
export interface Blackhole extends Address {
  /** `{ host, port }`. */
  address: Address;
}

/** What `waitForPort` takes. */
export interface WaitForPortOptions {
  /** Default `'127.0.0.1'`. */
  host?: string;
  /** In milliseconds. Default: the environment's `timeout`. */
  timeout?: number;
}

/** The part of the package that needs a running test file. */
export interface Api {
  tcpServer: TcpServer;
  createTcpServer: CreateTcpServer;
  createNetconfServer: (options?: NetconfServerOptions) => Promise<NetconfServer>;
  createBlackhole: () => Promise<Blackhole>;
  waitForPort: (port: number, options?: WaitForPortOptions) => Promise<void>;
}

/** @internal */
export interface RunningFile {
  readonly file: TestFile;
  /** The file's own. */
  readonly server: Server;
  readonly defaults: Settings;
}

const checkServerOptions = options({
  ...SETTING_CHECKS,
  port: integer(0, 65535),
  host: checkLoopback,
  path: satisfying(
    'a path, or true for a temporary one',
    (value) => value === true || (typeof value === 'string' && value !== ''),
  ),
  worker: boolean,
});
const checkWaitOptions = options({ host: nonEmptyString, timeout: milliseconds });
const blackholes = new WeakMap<TestFile, Promise<number>>();

async function openServer(
  { file, defaults }: RunningFile,
  given: TcpServerOptions & Partial<UnixServerOptions> = {},
  { scope }: Origin,
): Promise<TcpServer> {
  checkServerOptions(given, 'createTcpServer: options');
  const { port, host, path: wanted, worker, ...settings } = given;
  if (wanted !== undefined && (port !== undefined || host !== undefined)) {
    throw new Error('createTcpServer: a server listens on a path, or on a host and port, but not on both');
  }
  const path = wanted && (require('../transport/socket-path') as typeof SocketPath).toSocketPath(wanted);
  const blueprint = {
    port: port ?? 0,
    host,
    path,
    noun: 'server',
    settings: { ...defaults, ...toSettings(settings, { host, path }) },
  };
  const kind = worker ? (require('../worker/worker-server') as typeof Workers).WorkerServer : LocalServer;
  const server = await kind.open(file, scope.innermost, blueprint);
  return new TcpServer(() => server);
}

/** One for the whole file: closing it sooner would refuse a leftover client in the middle of a later test. */
async function openBlackhole(file: TestFile): Promise<number> {
  const blackhole = new (require('../transport/blackhole') as typeof Blackholes).Blackhole();
  file.cleanUps.add(() => blackhole.close());
  const port = await blackhole.open([HOST], 0);
  file.clients.watch(port, { hosts: [HOST], state: 'hanging' });
  return port;
}

/**
 * `running` throws while no test file is.
 * @internal
 */
export function createApi(running: () => RunningFile): Api {
  function call<T>(entryPoint: EntryPoint, work: (file: RunningFile, origin: Origin) => Promise<T>): Promise<T> {
    const current = running();
    const scope = current.file.caller ?? ignoreCall(current.file, entryPoint);
    return handOut(scope && { scope, site: captureCallSite(entryPoint) }, (origin) => work(current, origin));
  }

  const api: Api = {
    tcpServer: new TcpServer(() => running().server),

    createTcpServer: strict(
      (given?: TcpServerOptions) => call(api.createTcpServer, (current, origin) => openServer(current, given, origin)),
      'createTcpServer',
    ) as CreateTcpServer,

    createNetconfServer: strict(
      (given?: NetconfServerOptions) =>
        call(api.createNetconfServer, ({ file, defaults }, origin) =>
          (require('./netconf/open') as typeof Netconf).openDevice(file, defaults, given, origin),
        ),
      'createNetconfServer',
    ),

    createBlackhole: strict(
      () =>
        call(api.createBlackhole, async ({ file }) => {
          if (!blackholes.has(file)) blackholes.set(file, openBlackhole(file));
          const port = await blackholes.get(file)!;
          return realmObject({ host: HOST, port, address: realmObject({ host: HOST, port }) });
        }),
      'createBlackhole',
    ),

    waitForPort: strict(
      (port: number, given?: WaitForPortOptions) =>
        call(api.waitForPort, ({ file, defaults }, { scope }) => {
          portNumber(port, 'waitForPort: port');
          checkWaitOptions(given, 'waitForPort: options');
          return waitForPort(
            file.clients,
            { host: given?.host ?? HOST, port },
            given?.timeout ?? defaults.timeout,
            scope.innermost,
          );
        }),
      'waitForPort',
    ),
  };
  return api;
}
