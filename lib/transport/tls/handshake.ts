import { X509Certificate } from 'node:crypto';
import type { Socket } from 'node:net';
import { createSecureContext, type SecureContext, TLSSocket } from 'node:tls';
import type { TlsInfo } from '../../conversation/log';
import { excerpt } from '../../conversation/notation';
import { looksLikeTls } from '../../report/hints';
import { printable } from '../../support/text';
import type { TlsSetup } from './options';

/** The part of a link that a handshake uses. */
export interface Upgradable {
  readonly socket: Socket;
  readonly closed: boolean;
  handshaking: boolean;
  listener: { secured?(info: TlsInfo): void; handshakeFailed?(reason: string): void };
  beginHandshake(): void;
  carry(stream: TLSSocket): void;
  reportClose(): void;
}

const MOST_CONTEXTS = 32;
const contexts = new Map<string, SecureContext>();

function contextFor({ key, cert, clientCa, minVersion, maxVersion }: TlsSetup): SecureContext {
  const id = [cert, clientCa, minVersion, maxVersion].join();
  if (!contexts.has(id)) {
    if (contexts.size === MOST_CONTEXTS) contexts.clear();
    // OpenSSL's default security level forbids the versions before 1.2, which a test may well ask for.
    const old = [minVersion, maxVersion].some((version) => version === 'TLSv1' || version === 'TLSv1.1');
    const legacy = old ? { ciphers: 'DEFAULT@SECLEVEL=0', minVersion: minVersion ?? 'TLSv1' } : {};
    // An empty list keeps Node from loading its root certificates, which a server has no use for.
    contexts.set(id, createSecureContext({ key, cert, ca: clientCa ?? [], minVersion, maxVersion, ...legacy }));
  }
  return contexts.get(id)!;
}

function infoOf(socket: TLSSocket, certificate: X509Certificate | undefined): TlsInfo {
  return {
    servername: (socket as { servername?: string | false }).servername || undefined,
    alpn: socket.alpnProtocol || undefined,
    version: socket.getProtocol() ?? 'unknown',
    clientCertificate: certificate?.toString(),
  };
}

/** Runs the server's side of a handshake. `early` is what the client has sent already. */
export function secure(link: Upgradable, setup: TlsSetup, early: Buffer, onHello: () => void): void {
  const { socket } = link;

  function fail(reason: string): void {
    if (!link.handshaking) return;
    link.handshaking = false;
    link.listener.handshakeFailed?.(reason);
  }

  function negotiate(): TLSSocket {
    const { alpn, clientCa } = setup;
    const layer = new TLSSocket(socket, {
      isServer: true,
      secureContext: contextFor(setup),
      requestCert: clientCa !== undefined,
      rejectUnauthorized: clientCa !== undefined,
      ALPNProtocols: alpn,
    });
    layer.on('error', (error: Error & { reason?: string }) => fail(printable(error.reason ?? error.message)));
    layer.once('end', () => {
      if (!link.handshaking) return;
      link.reportClose();
      layer.destroy();
    });
    return layer.once('secure', () => {
      const certificate = clientCa === undefined ? undefined : layer.getPeerX509Certificate();
      // OpenSSL turns away a client with no certificate. Whose certificate it is, only tls.Server would check.
      if (clientCa !== undefined && !certificate?.verify(new X509Certificate(clientCa).publicKey)) {
        fail("the client's certificate is not from createClientCertificate()");
        return void layer.destroy();
      }
      link.carry(layer);
      link.listener.secured?.(infoOf(layer, certificate));
    });
  }

  function begin(first: Buffer): void {
    socket.off('end', endedFirst);
    if (!looksLikeTls(first)) {
      fail(`the client sent plain text to a TLS server: ${excerpt({ bytes: first })}`);
      return endedFirst();
    }
    onHello();
    socket.pause().unshift(first);
    negotiate();
  }

  /** Closes our side, and reads on, to see the client close. */
  function endedFirst(): void {
    if (socket.readableEnded) link.reportClose();
    socket.once('end', () => link.reportClose()).end();
  }

  link.beginHandshake();
  if (link.closed) {
    fail('the client closed the connection before the handshake');
    socket.end();
  } else if (early.length > 0) begin(early);
  else socket.once('data', begin).once('end', endedFirst).resume();
}
