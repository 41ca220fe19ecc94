import { createPrivateKey, X509Certificate } from 'node:crypto';
import { isIP, isIPv4 } from 'node:net';
import { domainToASCII } from 'node:url';
import { BOTH_LOOPBACKS } from '../address';
import { messageOf } from '../../support/text';
import { usageError } from '../../support/usage';
import { contextFor, isBeforeTls12 } from './context';
import { type CertificateKind, type KeyPair, TLS_VERSIONS, type TlsOptions, type TlsSetup } from './options';
import { type CertificateRequest, type Identity, issue } from './x509';

const CURRENT: CertificateRequest['validity'] = [-1, 365];
const LOOPBACK = ['localhost', ...BOTH_LOOPBACKS];
const NEVER_SERVED = ['dsa', 'dh', 'x25519', 'x448'];
const NEEDS_TLS_12 = ['ed25519', 'ed448', 'rsa-pss'];
const TLS_13_CURVE = /^(prime256v1|secp384r1|secp521r1|brainpoolP(256|384|512)r1)$/;

// Made on first use, once for each process, and never written anywhere.
let authority: Identity | undefined;
const serverIdentities = new Map<string, Identity>();

function makeAuthority(name: string): Identity {
  return issue({ name, role: 'authority', validity: [-30, 365] });
}

function trustedAuthority(): Identity {
  return (authority ??= makeAuthority('jest-environment-tcp test authority'));
}

/** For a worker thread whose protocol starts TLS by itself: its certificates must come from the same authority. */
export function shareAuthority(given?: Identity): Identity {
  return (authority = given ?? trustedAuthority());
}

export function authorityCertificate(): string {
  return trustedAuthority().cert;
}

export function clientCertificate(): KeyPair {
  // Some servers and libraries refuse a certificate that has no alternative name.
  const { key, cert } = issue({
    name: 'test client',
    role: 'client',
    dnsNames: ['client.test'],
    issuer: trustedAuthority(),
    validity: CURRENT,
  });
  return { key, cert };
}

function addressBytes(address: string): Buffer {
  if (isIPv4(address)) return Buffer.from(address.split('.').map(Number));
  // A URL writes every IPv6 address as hex groups.
  const [before, after] = new URL(`http://[${address}]`).hostname
    .slice(1, -1)
    .split('::')
    .map((half) => (half ? half.split(':') : []));
  const groups = [...before!, ...Array<string>(8 - before!.length - (after?.length ?? 0)).fill('0'), ...(after ?? [])];
  return Buffer.from(groups.map((group) => group.padStart(4, '0')).join(''), 'hex');
}

function serverIdentity(kind: CertificateKind, further: readonly string[]): Identity {
  const names = [...new Set([...LOOPBACK, ...further])];
  const id = [kind, ...names].join();
  const identity =
    serverIdentities.get(id) ??
    issue({
      role: 'server',
      issuer: kind === 'untrusted' ? makeAuthority('unknown authority') : trustedAuthority(),
      validity: kind === 'expired' ? [-14, -7] : CURRENT,
      ...(kind === 'wrong-host'
        ? { name: 'wrong.invalid', dnsNames: ['wrong.invalid'] }
        : {
            name: 'localhost',
            dnsNames: names.filter((name) => !isIP(name)).map(domainToASCII),
            ipAddresses: names.filter((name) => isIP(name)).map(addressBytes),
          }),
    });
  serverIdentities.set(id, identity);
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

/** Why no handshake could succeed with a key that OpenSSL does load. */
function whyUnusable({ key, minVersion, maxVersion }: TlsSetup): string | undefined {
  const { asymmetricKeyType: type = '', asymmetricKeyDetails: details } = createPrivateKey(key);
  if (NEVER_SERVED.includes(type)) return `no cipher suite takes a key of type ${type}`;
  if (NEEDS_TLS_12.includes(type) && isBeforeTls12(maxVersion)) return `a key of type ${type} needs TLSv1.2 or later`;
  const curve = details?.namedCurve;
  if (curve && minVersion === 'TLSv1.3' && !TLS_13_CURVE.test(curve)) return `TLSv1.3 does not have the curve ${curve}`;
  return undefined;
}

/** Otherwise the first handshake would fail, and the client would be blamed. */
function checkServable(setup: TlsSetup): void {
  let reason = whyUnusable(setup);
  try {
    contextFor(setup);
  } catch (error) {
    reason = (error as { reason?: string }).reason ?? messageOf(error);
  }
  if (reason) throw usageError(`tls.certificate cannot be served by OpenSSL: ${reason}`);
}

/** `host` is the address that the server listens on. */
export function prepareTls(given: TlsOptions, host: string | undefined): TlsSetup {
  const { certificate = 'valid', names = [], requireClientCertificate, alpn, minVersion, maxVersion } = given;
  if (minVersion && maxVersion && TLS_VERSIONS.indexOf(minVersion) > TLS_VERSIONS.indexOf(maxVersion)) {
    throw usageError(`tls.minVersion, ${minVersion}, is above tls.maxVersion, ${maxVersion}`);
  }
  if (names.length > 0 && (typeof certificate !== 'string' || certificate === 'wrong-host')) {
    throw usageError("tls.names cannot be added to a certificate of your own, or to the 'wrong-host' one");
  }
  const { key, cert } =
    typeof certificate === 'string'
      ? serverIdentity(certificate, host ? [...names, host] : names)
      : checkedPair(certificate);
  const setup: TlsSetup = {
    key,
    cert,
    clientCa: requireClientCertificate ? authorityCertificate() : undefined,
    alpn: alpn === undefined ? undefined : [alpn].flat(),
    minVersion,
    maxVersion,
    meantToFail: typeof certificate === 'string' && certificate !== 'valid',
  };
  if (typeof certificate !== 'string') checkServable(setup);
  return setup;
}
