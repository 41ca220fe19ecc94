import { createSecureContext, type SecureContext } from 'node:tls';
import type { TlsSetup } from './options';

const MOST_CONTEXTS = 32;
const contexts = new Map<string, SecureContext>();

export function isBeforeTls12(version: TlsSetup['minVersion']): boolean {
  return version === 'TLSv1' || version === 'TLSv1.1';
}

function createContext({ key, cert, clientCa, minVersion, maxVersion }: TlsSetup): SecureContext {
  // OpenSSL's default security level forbids the versions before 1.2, which a test may well ask for.
  const old = isBeforeTls12(minVersion) || isBeforeTls12(maxVersion);
  const legacy = old ? { ciphers: 'DEFAULT@SECLEVEL=0', minVersion: minVersion ?? 'TLSv1' } : {};
  // An empty list keeps Node from loading its root certificates, which a server has no use for.
  const options = { key, cert, ca: clientCa ?? [], minVersion, maxVersion, sessionIdContext: 'jest-environment-tcp' };
  return createSecureContext({ ...options, ...legacy });
}

/** A context holds the keys of its session tickets, so keeping it is what lets a client resume. */
export function contextFor(setup: TlsSetup): SecureContext {
  const id = [setup.cert, setup.clientCa, setup.minVersion, setup.maxVersion].join();
  const known = contexts.get(id);
  if (known) return known;
  const context = createContext(setup);
  if (contexts.size === MOST_CONTEXTS) contexts.clear();
  contexts.set(id, context);
  return context;
}
