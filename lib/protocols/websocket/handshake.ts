// The upgrade from HTTP, as strictly as ws checks it.
import { createHash } from 'node:crypto';
import { asksForUpgrade, lacksHost } from '../http/request';
import { fieldsOf } from '../http/response';
import { type Head, reject, TOKEN, writeHead } from '../http/syntax';
import type { Input } from '../kit';
import type * as Deflate from './deflate';

// RFC 6455, section 1.3.
const ACCEPT_SUFFIX = '258EAFA5-E914-47DA-95CA-C5AB0DC85B11';
const KEY = /^[A-Za-z\d+/]{22}==$/;
const VERSIONS = ['13', '8'];
const AN_UPGRADE =
  'a GET with Upgrade: websocket, Connection: Upgrade, Sec-WebSocket-Key and Sec-WebSocket-Version: 13';
const WRONG_METHOD = 'HTTP/1.1 405 Method Not Allowed\r\nConnection: close\r\nAllow: GET\r\n\r\n';
const WRONG_VERSION = `HTTP/1.1 400 Bad Request\r\nConnection: close\r\nSec-WebSocket-Version: ${VERSIONS.join(', ')}\r\n\r\n`;

export function loadDeflate(): typeof Deflate {
  return require('./deflate') as typeof Deflate;
}

function checkUpgrade(input: Input, head: Head, start: number): void {
  const { upgrade = '', 'sec-websocket-key': key, 'sec-websocket-version': version = '' } = head.headers;
  if (!asksForUpgrade(head)) reject(input, AN_UPGRADE, start, lacksHost(head) ? 400 : 426);
  if (head.start[0] !== 'GET') input.fail(AN_UPGRADE, start, WRONG_METHOD);
  if (upgrade.toLowerCase() !== 'websocket' || !key) reject(input, AN_UPGRADE, start);
  if (!KEY.test(key)) reject(input, 'a Sec-WebSocket-Key of 16 bytes in base64', start);
  if (!VERSIONS.includes(version)) input.fail(AN_UPGRADE, start, WRONG_VERSION);
}

function offeredSubprotocols(input: Input, { headers }: Head, start: number): string[] {
  const names = headers['sec-websocket-protocol']?.split(',').map((name) => name.trim()) ?? [];
  if (names.every((name) => TOKEN.test(name)) && new Set(names).size === names.length) return names;
  return reject(input, 'a Sec-WebSocket-Protocol that lists tokens, each of them once', start);
}

function offeredCompression(input: Input, { headers }: Head, start: number): Deflate.Compression | undefined {
  const header = headers['sec-websocket-extensions'];
  const compression = header === undefined ? undefined : loadDeflate().negotiate(header);
  if (compression !== 'malformed') return compression;
  return reject(input, 'a Sec-WebSocket-Extensions that lists extensions, with valid parameters', start);
}

/** A client's request for an upgrade. */
export class Handshake {
  readonly subprotocol: string | undefined;
  readonly compression: Deflate.Compression | undefined;

  /** Fails the test if the head, which starts at `start`, is none. By default, any subprotocol will do. */
  constructor(
    input: Input,
    readonly head: Head,
    start: number,
    { subprotocols, deflate }: { subprotocols?: string[]; deflate?: boolean },
  ) {
    checkUpgrade(input, head, start);
    this.subprotocol = offeredSubprotocols(input, head, start).find((name) => subprotocols?.includes(name) ?? true);
    this.compression = deflate ? offeredCompression(input, head, start) : undefined;
  }

  /** An upstream that compressed its messages could not be read along. */
  get forUpstream(): Buffer {
    const { start, fields } = this.head;
    const kept = fields.filter(([name]) => name.toLowerCase() !== 'sec-websocket-extensions');
    return writeHead(start.join(' '), kept);
  }

  /** The response, in which a test's headers replace ours of the same name. */
  accept(headers?: unknown): { bytes: Buffer; compression: Deflate.Compression | undefined } {
    const hash = createHash('sha1').update(`${this.head.headers['sec-websocket-key']}${ACCEPT_SUFFIX}`);
    const ours = Object.entries({
      Upgrade: 'websocket',
      Connection: 'Upgrade',
      'Sec-WebSocket-Accept': hash.digest('base64'),
      'Sec-WebSocket-Protocol': this.subprotocol ?? [],
      'Sec-WebSocket-Extensions': this.compression?.header ?? [],
    });
    const given = fieldsOf(headers);
    const replaced = given.map(([name]) => name.toLowerCase());
    const kept = ours.filter(([name]) => !replaced.includes(name.toLowerCase()));
    return {
      bytes: writeHead('HTTP/1.1 101 Switching Protocols', [...kept, ...given]),
      compression: replaced.includes('sec-websocket-extensions') ? undefined : this.compression,
    };
  }
}
