import { isIP } from 'node:net';
import type { SecureVersion } from 'node:tls';
import { domainToASCII } from 'node:url';
import {
  boolean,
  type Check,
  isPlainObject,
  listOf,
  oneOf,
  options,
  satisfying,
  wrongValue,
} from '../../support/usage';

/** A private key and its certificate, as PEM. */
export interface KeyPair {
  key: string;
  cert: string;
}

const CERTIFICATE_KINDS = ['valid', 'expired', 'wrong-host', 'untrusted'] as const;

export type CertificateKind = (typeof CERTIFICATE_KINDS)[number];

/** The server's side of a TLS handshake. */
export interface TlsOptions {
  /** One that we make, good or bad in the way named, or your own. Default `'valid'`. */
  certificate?: CertificateKind | { key: string | Buffer; cert: string | Buffer };
  /** Further host names or addresses that our certificate is for. */
  names?: readonly string[];
  /** Turns away clients without a certificate from `createClientCertificate()`. */
  requireClientCertificate?: boolean;
  /** The application protocols to offer, the preferred one first. */
  alpn?: string | readonly string[];
  /** The oldest version to accept. Default: Node's. */
  minVersion?: SecureVersion;
  /** The newest version to accept. Default: Node's. */
  maxVersion?: SecureVersion;
}

/** TLS options made ready, as plain data that can cross threads. */
export interface TlsSetup extends KeyPair {
  /** The authority that clients' certificates must come from, if they must have one. */
  clientCa: string | undefined;
  alpn: string[] | undefined;
  minVersion: SecureVersion | undefined;
  maxVersion: SecureVersion | undefined;
  /** Whether a correct client turns this certificate down. */
  meantToFail: boolean;
}

/** Why TLS has failed, when the bytes that follow in the log are the reason. */
export const PLAIN_TEXT = 'the client sent plain text to a TLS server';

export const TLS_VERSIONS = ['TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3'];

const pem = satisfying('PEM, as a string or a Buffer', (value) => typeof value === 'string' || Buffer.isBuffer(value));
const protocol = satisfying(
  'a protocol name of 1 to 255 bytes',
  (value) => typeof value === 'string' && value !== '' && Buffer.byteLength(value) < 256,
);
const hostName = satisfying(
  'a host name or an IP address',
  (value) =>
    typeof value === 'string' &&
    (isIP(value) !== 0 || /^(\*\.)?[\w-]{1,63}(\.[\w-]{1,63})*$/.test(domainToASCII(value))),
);
const checkKeyPair = options({ key: pem, cert: pem }, ['key', 'cert']);

export const TLS_CHECKS = {
  certificate: (value, name) => (isPlainObject(value) ? checkKeyPair : oneOf(...CERTIFICATE_KINDS))(value, name),
  names: listOf(hostName),
  requireClientCertificate: boolean,
  alpn: (value, name) => (Array.isArray(value) ? listOf(protocol) : protocol)(value, name),
  minVersion: oneOf(...TLS_VERSIONS),
  maxVersion: oneOf(...TLS_VERSIONS),
} satisfies Record<keyof TlsOptions, Check>;

export const checkTlsSetting: Check = (value, name) => {
  if (isPlainObject(value)) options(TLS_CHECKS)(value, name);
  else if (typeof value !== 'boolean') throw wrongValue(name, 'true, false or an object of TLS options', value);
};
