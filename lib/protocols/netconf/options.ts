import {
  integer,
  isPlainObject,
  listOf,
  milliseconds,
  nonEmptyString,
  oneOf,
  options,
  string,
  wrongValue,
} from '../../support/usage';

export type BaseVersion = '1.0' | '1.1';

/** What `createNetconfServer` takes. */
export interface NetconfServerOptions {
  /** A fixed port. Default: a free one. */
  port?: number;
  /** Default: any. */
  username?: string;
  /** Default: any, unless `authorizedKey` is given. */
  password?: string;
  /** An OpenSSH public key. Given without a password, it is the only way in. */
  authorizedKey?: string | Buffer;
  /** The type of the host's key, for clients that know only one. Default `'ecdsa'`. */
  hostKeyType?: 'ecdsa' | 'ed25519' | 'rsa';
  /** Added to the base capabilities in the hello. */
  capabilities?: readonly string[];
  /** Default `['1.0', '1.1']`. */
  baseVersions?: readonly BaseVersion[];
  /** How long a join or a matcher waits, in milliseconds. */
  timeout?: number;
}

/** XML, as the operation alone or a whole `<rpc>`; or a RegExp or a predicate, on the request's text. */
export type RequestPattern = string | RegExp | ((request: string) => boolean);

/** An `<rpc-error>`. */
export interface RpcError {
  /** Default `'application'`, or the only type that RFC 6241 allows for the tag. */
  type?: 'transport' | 'rpc' | 'protocol' | 'application';
  /** Default `'operation-failed'`. */
  tag?: string;
  /** Default `'error'`. */
  severity?: 'error' | 'warning';
  /** The `<error-message>`, as text. Default: none. */
  message?: string;
  /** The elements of `<error-info>`, by name. Those that RFC 6241 demands for the tag are added. */
  info?: Record<string, string>;
}

export const checkDeviceOptions = options({
  port: integer(0, 65535),
  username: string,
  password: string,
  authorizedKey: (value, name) => Buffer.isBuffer(value) || string(value, name),
  hostKeyType: oneOf('ecdsa', 'ed25519', 'rsa'),
  capabilities: listOf(nonEmptyString),
  baseVersions: (value, name) => {
    listOf(oneOf('1.0', '1.1'))(value, name);
    if ((value as unknown[]).length === 0) throw wrongValue(name, 'a list of at least one version', value);
  },
  timeout: milliseconds,
});

export const checkRpcError = options({
  type: oneOf('transport', 'rpc', 'protocol', 'application'),
  tag: nonEmptyString,
  severity: oneOf('error', 'warning'),
  message: string,
  info: (value, name) => {
    if (!isPlainObject(value)) throw wrongValue(name, 'an object of strings', value);
    for (const [key, text] of Object.entries(value)) {
      if (!/^[A-Za-z_][\w.-]*$/.test(key)) throw wrongValue(`each name in ${name}`, 'the name of an XML element', key);
      string(text, `${name}.${key}`);
    }
  },
});
