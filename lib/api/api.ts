import type { NetconfServer } from './netconf/device';
import type * as Netconf from './netconf/open';
import type { NetconfServerOptions } from '../protocols/netconf/options';
import type { Origin } from '../scope/scope';
import type { Backend } from '../server/server';
import type * as Blackholes from '../transport/blackhole';
import type { Host } from '../server/test-file';
import type { Address } from '../server/layers';
import { HOST } from '../transport/listener';
import { LocalBackend } from '../server/local-server';
import { type ServerSettings, SETTING_CHECKS, type Settings } from '../connection/settings';
import { waitForPort } from '../transport/wait-for-port';
import { captureCallSite } from '../support/call-site';
import { realmObject } from '../support/realm';
import { boolean, integer, milliseconds, nonEmptyString, options, portNumber } from '../support/usage';
import type * as Remote from '../worker/worker-server';
import { type EntryPoint, handOut } from './access';
import { toSettings } from './configuration';
import { TcpServer } from './tcp-server';

/** What `createTcpServer` takes. The defaults come from the environment's options. */
export interface TcpServerOptions extends ServerSettings {
  /** A fixed port. Default: a free one. */
  port?: number;
  /** Runs the server on a worker thread, for clients that block this one. It then takes no functions. */
  worker?: boolean;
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

/** The part of the package that needs a running environment. */
export interface Api {
  tcpServer: TcpServer;
  createTcpServer: (options?: TcpServerOptions) => Promise<TcpServer>;
  createNetconfServer: (options?: NetconfServerOptions) => Promise<NetconfServer>;
  createBlackhole: () => Promise<Blackhole>;
  waitForPort: (port: number, options?: WaitForPortOptions) => Promise<void>;
}

export interface RunningFile {
  host: Host;
  backend: Backend;
  defaults: Settings;
  /** The module that a worker thread starts with. */
  workerEntry: string;
}

const checkServerOptions = options({ ...SETTING_CHECKS, port: integer(0, 65535), worker: boolean });
const checkWaitOptions = options({ host: nonEmptyString, timeout: milliseconds });

/** `running` throws while there is no environment. */
export function createApi(running: () => RunningFile): Api {
  function call<T>(entryPoint: EntryPoint, work: (file: RunningFile, origin: Origin) => Promise<T>): Promise<T> {
    const file = running();
    const scope = file.host.caller;
    return handOut(scope && { scope, site: captureCallSite(entryPoint) }, (origin) => work(file, origin));
  }

  const api: Api = {
    tcpServer: new TcpServer(() => running().backend),

    createTcpServer: (given) =>
      call(api.createTcpServer, async ({ host, defaults, workerEntry }, { scope }) => {
        checkServerOptions(given, 'createTcpServer: options');
        const { port = 0, worker, ...settings } = given ?? {};
        const blueprint = { port, noun: 'server', settings: { ...defaults, ...toSettings(settings) } };
        const remote = worker && (require('../worker/worker-server') as typeof Remote).RemoteBackend;
        const backend = await (remote
          ? remote.open(host, scope.innermost, blueprint, workerEntry)
          : LocalBackend.open(host, scope.innermost, blueprint));
        return new TcpServer(() => backend);
      }),

    createNetconfServer: (given) =>
      call(api.createNetconfServer, ({ host, defaults }, origin) =>
        (require('./netconf/open') as typeof Netconf).openDevice(host, defaults, given, origin),
      ),

    createBlackhole: () =>
      call(api.createBlackhole, async ({ host }) => {
        const port = await (require('../transport/blackhole') as typeof Blackholes).blackholePort(host);
        return realmObject({ host: HOST, port, address: realmObject({ host: HOST, port }) });
      }),

    waitForPort: (port, given) =>
      call(api.waitForPort, ({ host, defaults }, { scope }) => {
        portNumber(port, 'waitForPort: port');
        checkWaitOptions(given, 'waitForPort: options');
        const address = { host: given?.host ?? HOST, port };
        return waitForPort(host.clients, address, given?.timeout ?? defaults.timeout, scope.innermost);
      }),
  };
  return api;
}
