import { NO_BYTES } from '../bytes/bytes';
import { now, wallTime } from '../support/timers';
import type { DataType, Entry } from './events';
import { entriesOf, logOf, type LogView } from './log';
import { redactor } from './redacted';

const [FIN, SYN, RST, PSH, ACK] = [0x01, 0x02, 0x04, 0x08, 0x10];
const LINKTYPE_RAW_IP = 101;
const RECORD_HEADER = 16;
const IP_HEADER = 20;
const TCP_HEADER = 20;
const TCP_PROTOCOL = 6;
const LOOPBACK = 0x7f000001;
// Under half the window, so that Wireshark never sees the window fill.
const SEGMENT = 32000;
const FIRST_CLIENT_PORT = 49152;

interface Side {
  readonly port: number;
  sequence: number;
}

function fileHeader(): Buffer {
  const header = Buffer.alloc(24);
  header.writeUInt32LE(0xa1b2c3d4, 0);
  header.writeUInt16LE(2, 4);
  header.writeUInt16LE(4, 6);
  header.writeUInt32LE(65535, 16);
  header.writeUInt32LE(LINKTYPE_RAW_IP, 20);
  return header;
}

/** The Internet checksum of RFC 1071. */
function checksum(bytes: Buffer, initial = 0): number {
  let sum = initial;
  for (let at = 0; at < bytes.length; at += 2) sum += (bytes[at]! << 8) | (bytes[at + 1] ?? 0);
  while (sum > 0xffff) sum = (sum & 0xffff) + (sum >>> 16);
  return ~sum & 0xffff;
}

function packet(from: Side, to: Side, flags: number, epochMs: number, payload: Buffer): Buffer {
  const size = IP_HEADER + TCP_HEADER + payload.length;
  const record = Buffer.alloc(RECORD_HEADER + size);
  record.writeUInt32LE(Math.floor(epochMs / 1000), 0);
  record.writeUInt32LE(Math.floor((epochMs % 1000) * 1000), 4);
  record.writeUInt32LE(size, 8);
  record.writeUInt32LE(size, 12);

  const ip = record.subarray(RECORD_HEADER, RECORD_HEADER + IP_HEADER);
  ip[0] = 0x45; // version 4, five words
  ip.writeUInt16BE(size, 2);
  ip[6] = 0x40; // don't fragment
  ip[8] = 64; // time to live
  ip[9] = TCP_PROTOCOL;
  ip.writeUInt32BE(LOOPBACK, 12);
  ip.writeUInt32BE(LOOPBACK, 16);
  ip.writeUInt16BE(checksum(ip), 10);

  const tcp = record.subarray(RECORD_HEADER + IP_HEADER);
  tcp.writeUInt16BE(from.port, 0);
  tcp.writeUInt16BE(to.port, 2);
  tcp.writeUInt32BE(from.sequence >>> 0, 4);
  tcp.writeUInt32BE(flags & ACK ? to.sequence >>> 0 : 0, 8);
  tcp[12] = (TCP_HEADER / 4) << 4;
  tcp[13] = flags;
  tcp.writeUInt16BE(0xffff, 14);
  payload.copy(tcp, TCP_HEADER);
  const pseudoHeader = 2 * ((LOOPBACK >>> 16) + (LOOPBACK & 0xffff)) + TCP_PROTOCOL + tcp.length;
  tcp.writeUInt16BE(checksum(tcp, pseudoHeader), 16);

  from.sequence += payload.length + (flags & (SYN | FIN) ? 1 : 0);
  return record;
}

function* packetsOf(entry: Entry, data: Buffer, client: Side, server: Side, epochMs: number): Generator<Buffer> {
  const [from, to] = entry.type === 'sent' || entry.type.startsWith('server') ? [server, client] : [client, server];
  const send = (flags: number, payload = NO_BYTES): Buffer => packet(from, to, flags, epochMs, payload);
  const answer = (flags: number): Buffer => packet(to, from, flags, epochMs, NO_BYTES);
  switch (entry.type) {
    case 'connected':
      return yield* [send(SYN), answer(SYN | ACK), send(ACK)];
    case 'refused':
      return yield* [send(SYN), answer(RST | ACK)];
    case 'received':
    case 'sent':
      for (let at = 0; at < data.length; at += SEGMENT) {
        yield* [send(PSH | ACK, data.subarray(at, at + SEGMENT)), answer(ACK)];
      }
      return;
    case 'client-closed':
    case 'server-closed':
      return yield* [send(FIN | ACK), answer(ACK)];
    case 'client-reset':
    case 'server-reset':
      yield send(RST | ACK);
  }
}

interface Range {
  from: number;
  to: number;
}

/**
 * The request for TLS and its answer, on each connection that a protocol has upgraded. The capture leaves them out:
 * after them, Wireshark would take the plain text for TLS.
 */
function upgradesIn(view: LogView): Map<number, Record<DataType, Range>> {
  const lastExchanges = new Map<number, Record<DataType, Range>>();
  const upgrades = new Map<number, Record<DataType, Range>>();
  for (const entry of entriesOf(view)) {
    const last = lastExchanges.get(entry.connection);
    if (entry.type === 'tls' && last && !upgrades.has(entry.connection)) upgrades.set(entry.connection, { ...last });
    if (entry.type !== 'message') continue;
    const { message } = entry;
    if (message.direction === 'received')
      lastExchanges.set(entry.connection, { received: message, sent: { from: 0, to: 0 } });
    else if (last) last.sent = message;
  }
  return upgrades;
}

function without({ from, to }: Range, gap: Range = { from, to: from }): Range[] {
  const around = [
    { from, to: Math.min(to, gap.from) },
    { from: Math.max(from, gap.to), to },
  ];
  return around.filter((range) => range.from < range.to);
}

/** The log as IPv4 packets on loopback. The bytes and times are the log's; the headers are made up to fit. */
export function toPcap(view: LogView, serverPort: number): Buffer {
  const log = logOf(view);
  const start = wallTime() - now() + log.startedAt;
  const redacted = redactor(true);
  const upgrades = upgradesIn(view);
  let refusals = 0;
  const sides = new Map<number, [client: Side, server: Side]>();
  const parts = [fileHeader()];
  for (const entry of entriesOf(view)) {
    // Each refused attempt has a port of its own, after those of the connections.
    const number = entry.connection || log.records.length + ++refusals;
    let pair = sides.get(number);
    if (!pair) {
      const port = FIRST_CLIENT_PORT + (number % 16000);
      pair = [
        { port: port === serverPort ? 65535 : port, sequence: entry.connection },
        { port: serverPort, sequence: entry.connection },
      ];
      sides.set(number, pair);
    }
    const ranges = 'from' in entry ? without(entry, upgrades.get(number)?.[entry.type]) : [];
    const stream = 'from' in entry ? redacted(log.record(number), entry.type) : undefined;
    const data = Buffer.concat(ranges.map(({ from, to }) => stream?.masked(from, to) ?? NO_BYTES));
    for (const part of packetsOf(entry, data, ...pair, start + entry.time)) parts.push(part);
  }
  return Buffer.concat(parts);
}
