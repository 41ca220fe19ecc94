import { lengthPrefixed } from '../../bytes/framing/length-prefixed';
import { type ServerSettings, SETTING_CHECKS, type Settings, withoutUndefined } from '../../connection/settings';
import { type Check, integer, isPlainObject, options, string, wrongValue } from '../../support/usage';

/** What `testEnvironmentOptions.tcp` takes. */
export interface TcpEnvironmentOptions extends Pick<ServerSettings, 'timeout' | 'connections' | 'lineEnding'> {
  /** A fixed port for `tcpServer`. Default: a free one. */
  port?: number;
  /** How many bytes a server may log in one test. Default 256 MiB. */
  maxLogBytes?: number;
  /** Variables to set while the file runs. `{host}` and `{port}` in a value become `tcpServer`'s. */
  env?: Record<string, string>;
}

const DEFAULTS: Settings = {
  timeout: 3000,
  framing: lengthPrefixed(),
  lineEnding: '\r\n',
  maxLogBytes: 256 * 1024 * 1024,
  connections: 'isolate',
  delivery: undefined,
  tls: undefined,
  split: undefined,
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
  env: checkVariables,
});

export function readOptions(given: unknown): { port: number; env: Record<string, string>; defaults: Settings } {
  checkOptions(given, 'testEnvironmentOptions.tcp');
  const { port = 0, env = {}, ...settings } = (given ?? {}) as TcpEnvironmentOptions;
  return { port, env, defaults: { ...DEFAULTS, ...withoutUndefined(settings) } };
}
