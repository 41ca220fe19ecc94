import { type ServerSettings, SETTING_CHECKS, toSettings } from '../../api/configuration';
import { DEFAULT_FRAMING } from '../../bytes/framing/length-prefixed';
import type { Settings } from '../../connection/settings';
import { type Check, integer, isPlainObject, options, string, wrongValue } from '../../support/usage';

/** What `testEnvironmentOptions.tcp` takes, and so do the Vitest plugin and `configureTcp`. */
export interface TcpEnvironmentOptions extends Pick<
  ServerSettings,
  'timeout' | 'connections' | 'lineEnding' | 'protocol'
> {
  /** A fixed port for `tcpServer`. Default: a free one. */
  port?: number;
  /** How many bytes a server may log in one test. Default 256 MiB. */
  maxLogBytes?: number;
  /** Variables to set while the file runs. `{host}` and `{port}` in a value become `tcpServer`'s. */
  env?: Record<string, string>;
}

/** @internal */
export interface Options {
  port: number | undefined;
  env: Record<string, string>;
  settings: Partial<Settings>;
}

/** @internal */
export const DEFAULTS: Settings = {
  timeout: 3000,
  framing: DEFAULT_FRAMING,
  protocol: undefined,
  lineEnding: '\r\n',
  maxLogBytes: 256 * 1024 * 1024,
  connections: 'isolate',
  delivery: undefined,
  tls: undefined,
  sweep: undefined,
};

const checkVariables: Check = (value, name) => {
  if (!isPlainObject(value)) throw wrongValue(name, 'an object of strings', value);
  for (const [variable, text] of Object.entries(value)) string(text, `${name}.${variable}`);
};

const checkOptions = options({
  timeout: SETTING_CHECKS.timeout,
  port: integer(0, 65535),
  maxLogBytes: integer(1),
  connections: SETTING_CHECKS.connections,
  lineEnding: SETTING_CHECKS.lineEnding,
  protocol: SETTING_CHECKS.protocol,
  env: checkVariables,
});

/**
 * `name` says where the options stood.
 * @internal
 */
export function readOptions(given: unknown, name: string): Options {
  checkOptions(given, name);
  const { port, env = {}, ...settings } = (given ?? {}) as TcpEnvironmentOptions;
  return { port, env: { ...env }, settings: toSettings(settings, {}) };
}
