import { X509Certificate } from 'node:crypto';
import { Duplex } from 'node:stream';
import { TLSSocket } from 'node:tls';
import { NO_BYTES } from '../../bytes/bytes';
import type { TlsInfo } from '../../conversation/events';
import { printable } from '../../support/text';
import { setImmediate } from '../../support/timers';
import { contextFor } from './context';
import { PLAIN_TEXT, type TlsSetup } from './options';

/** The part of a socket that a layer uses. */
export interface Upgradable {
  readonly closed: boolean;
  handshaking: boolean;
  sentHello: boolean;
  listener: { data(chunk: Buffer): void; secured?(info: TlsInfo): void };
  carry(stream: Duplex): void;
  tlsFailed(reason: string): void;
  clientClosed(): void;
}

/** What carries the encrypted bytes: the socket, or another layer. */
export interface Below {
  input: Duplex;
  write(data: Buffer): void;
  end(): void;
  /** Called in place of a failure if the client starts in plain text. */
  orPlain?: () => void;
}

const HEADER = 5;
const [FIRST_RECORD_TYPE, HANDSHAKE, LAST_RECORD_TYPE] = [20, 22, 24];

function infoOf(socket: TLSSocket, certificate: X509Certificate | undefined): TlsInfo {
  return {
    servername: (socket as { servername?: string | false }).servername || undefined,
    alpn: socket.alpnProtocol || undefined,
    version: socket.getProtocol() ?? 'unknown',
    clientCertificate: certificate?.toString(),
    resumed: socket.isSessionReused(),
  };
}

/** Gives a function that divides each chunk into TLS records and whatever follows that is none. */
function recordSplitter(): (chunk: Buffer) => [records: Buffer, rest: Buffer] {
  let held = NO_BYTES;
  let missing = 0;
  let first = true;
  let lost = false;
  return (chunk) => {
    const bytes = held.length > 0 ? Buffer.concat([held, chunk]) : chunk;
    let at = missing;
    held = NO_BYTES;
    for (; !lost && at < bytes.length; first = false) {
      const known = first ? bytes[at] === HANDSHAKE : bytes[at]! >= FIRST_RECORD_TYPE && bytes[at]! <= LAST_RECORD_TYPE;
      lost = !known || (bytes[at + 1] ?? 3) !== 3;
      if (lost) break;
      if (bytes.length - at < HEADER) {
        held = bytes.subarray(at);
        break;
      }
      at += HEADER + bytes.readUInt16BE(at + 3);
    }
    missing = Math.max(0, at - bytes.length);
    return [bytes.subarray(0, at), lost ? bytes.subarray(at) : NO_BYTES];
  };
}

/** Runs the server's side of TLS. `early` is what the client has sent already, and is in the log. */
export function addLayer(socket: Upgradable, setup: TlsSetup, early: Buffer, below: Below): void {
  const split = recordSplitter();
  let layer: TLSSocket | undefined;
  let failed = false;
  let inputEnded = false;
  const encrypted = new Duplex({
    read: () => undefined,
    write: (data: Buffer, _, done) => (below.write(data), done()),
    final: (done) => (below.end(), done()),
  }).on('error', () => undefined);

  /** Closes our side, and reads on, to see the client close. */
  function fail(reason: string): void {
    if (failed) return;
    failed = true;
    if (socket.handshaking || reason === PLAIN_TEXT) socket.tlsFailed(reason);
    // An alert may still be on its way out.
    setImmediate(() => {
      below.end();
      layer?.destroy();
      below.input.resume();
      if (inputEnded) socket.clientClosed();
    });
  }

  function negotiate(): TLSSocket {
    const { alpn, clientCa } = setup;
    const made = new TLSSocket(encrypted, {
      isServer: true,
      secureContext: contextFor(setup),
      requestCert: clientCa !== undefined,
      rejectUnauthorized: clientCa !== undefined,
      ALPNProtocols: alpn,
    });
    socket.sentHello = true;
    made.on('error', (error: Error & { reason?: string }) => fail(printable(error.reason ?? error.message)));
    made.once(
      'end',
      () => socket.handshaking && fail('the client closed the connection before the handshake was over'),
    );
    return made.once('secure', () => {
      const certificate = clientCa === undefined ? undefined : made.getPeerX509Certificate();
      // OpenSSL turns away a client with no certificate. Whose certificate it is, only tls.Server would check.
      if (clientCa !== undefined && !certificate?.verify(new X509Certificate(clientCa).publicKey)) {
        return fail("the client's certificate is not from createClientCertificate()");
      }
      if (failed || !socket.handshaking) return;
      socket.carry(made);
      socket.listener.secured?.(infoOf(made, certificate));
    });
  }

  function onData(chunk: Buffer, logged = false): void {
    const [records, rest] = split(chunk);
    if (records.length > 0 && !failed) {
      layer ??= negotiate();
      encrypted.push(records);
    }
    if (rest.length === 0) return;
    if (below.orPlain && !layer) {
      below.input.off('data', onData).off('end', onEnd);
      socket.carry(below.input);
      below.orPlain();
    } else fail(PLAIN_TEXT);
    if (!logged) socket.listener.data(rest);
  }

  function onEnd(): void {
    inputEnded = true;
    if (layer && !failed) return void encrypted.push(null);
    socket.clientClosed();
    below.end();
  }

  if (early.length > 0) onData(early, true);
  if (socket.closed) return fail('the client closed the connection before the handshake');
  below.input.on('data', onData).on('end', onEnd).resume();
  below.input.once('close', () => setImmediate(() => layer?.destroy()));
}
