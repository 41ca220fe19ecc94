import { createPrivateKey, X509Certificate } from 'node:crypto';
import { messageOf } from '../../support/text';
import { usageError } from '../../support/usage';
import { type CertificateKind, type KeyPair, TLS_VERSIONS, type TlsOptions, type TlsSetup } from './options';
import { type CertificateRequest, type Identity, issue } from './x509';

const CURRENT: CertificateRequest['validity'] = [-1, 365];
const LOOPBACK = {
  dnsNames: ['localhost'],
  ipAddresses: [Buffer.of(127, 0, 0, 1), Buffer.from('1'.padStart(32, '0'), 'hex')],
};

// Made on first use, once for each process, and never written anywhere.
let authority: Identity | undefined;
const serverIdentities = new Map<CertificateKind, Identity>();

function makeAuthority(name: string): Identity {
  return issue({ name, role: 'authority', validity: [-30, 365] });
}

function trustedAuthority(): Identity {
  return (authority ??= makeAuthority('jest-environment-tcp test authority'));
}

export function authorityCertificate(): string {
  return trustedAuthority().cert;
}

export function clientCertificate(): KeyPair {
  const { key, cert } = issue({ name: 'test client', role: 'client', issuer: trustedAuthority(), validity: CURRENT });
  return { key, cert };
}

function serverIdentity(kind: CertificateKind): Identity {
  const identity =
    serverIdentities.get(kind) ??
    issue({
      role: 'server',
      issuer: kind === 'untrusted' ? makeAuthority('unknown authority') : trustedAuthority(),
      validity: kind === 'expired' ? [-14, -7] : CURRENT,
      ...(kind === 'wrong-host'
        ? { name: 'wrong.invalid', dnsNames: ['wrong.invalid'] }
        : { name: 'localhost', ...LOOPBACK }),
    });
  serverIdentities.set(kind, identity);
  return identity;
}

function parsePem<T>(what: string, parse: () => T): T {
  try {
    return parse();
  } catch (error) {
    throw usageError(`tls.certificate.${what} cannot be read as PEM: ${messageOf(error)}`);
  }
}

function checkedPair(given: { key: string | Buffer; cert: string | Buffer }): KeyPair {
  const pair = { key: given.key.toString(), cert: given.cert.toString() };
  const key = parsePem('key', () => createPrivateKey(pair.key));
  if (parsePem('cert', () => new X509Certificate(pair.cert)).checkPrivateKey(key)) return pair;
  throw usageError('tls.certificate.key does not match tls.certificate.cert: the certificate was made for another key');
}

export function prepareTls(given: TlsOptions): TlsSetup {
  const { certificate = 'valid', requireClientCertificate, alpn, minVersion, maxVersion } = given;
  if (minVersion && maxVersion && TLS_VERSIONS.indexOf(minVersion) > TLS_VERSIONS.indexOf(maxVersion)) {
    throw usageError(`tls.minVersion, ${minVersion}, is above tls.maxVersion, ${maxVersion}`);
  }
  const { key, cert } = typeof certificate === 'string' ? serverIdentity(certificate) : checkedPair(certificate);
  return {
    key,
    cert,
    clientCa: requireClientCertificate ? authorityCertificate() : undefined,
    alpn: alpn === undefined ? undefined : [alpn].flat(),
    minVersion,
    maxVersion,
    meantToFail: typeof certificate === 'string' && certificate !== 'valid',
  };
}
