import { isUtf8 } from 'node:buffer';
import { messageOf, show } from '../support/text';
import { FORMAT_NAME, type Happening, NEWEST_VERSION } from './format';
import { readValue } from './read-value';
import { readPieces } from './tokens';

export type RecordedLine = Happening & { line: number };

export interface Recording {
  /** None in version 1. */
  protocol?: string;
  lines: RecordedLine[];
}

/** A file that is no good recording. */
export class Damage extends Error {
  constructor(
    readonly line: number,
    reason: string,
  ) {
    super(reason);
  }
}

const LINE_END = /\r\n|\r|\n/;
const HEADER = new RegExp(`^${FORMAT_NAME.replace(' ', '\\s+')}\\s+(\\d+)\\s*(?:(?:#|//).*)?$`, 'i');
const PROTOCOL = /^protocol\s+([\w.-]+)\s*(?:(?:#|\/\/).*)?$/i;
const RAW = /^raw\s+/i;
const CONFLICT_MARKER = /^(?:<{7}|={7}|>{7}|\|{7})/;
const EVENT = /^#(\d+)\s+(connected|client|server)(?:\s+|$)/i;
const CLOSE = /^(closed|reset)\s*(?:(?:#|\/\/).*)?$/is;
// An event whose number is damaged must not pass for a comment.
const LOOKS_LIKE_EVENT = /^#(?:\d|[^\s#]*\s+(?:client|server)\s+(?:["[{]|[\da-f?]{2}(?:\s+[\da-f?]{2}(?!\w)|$)))/i;

/** Editors and git may have saved the file as UTF-16, with or without a byte-order mark. */
function decodeText(bytes: Buffer): string {
  const littleEndian = (bytes[0] === 0xff && bytes[1] === 0xfe) || (bytes[0] !== 0 && bytes[1] === 0);
  const bigEndian = (bytes[0] === 0xfe && bytes[1] === 0xff) || (bytes[0] === 0 && bytes[1] !== 0);
  if (littleEndian || bigEndian) {
    const units = Buffer.from(bytes.subarray(0, bytes.length & ~1));
    const text = (bigEndian ? units.swap16() : units).toString('utf16le');
    if (units.length === bytes.length) return text;
    throw new Damage(text.split(LINE_END).length, 'the file is UTF-16, and ends in half a character');
  }
  if (isUtf8(bytes)) return bytes.toString();
  const lines = bytes.toString('latin1').split(LINE_END);
  const line = lines.findIndex((text) => !isUtf8(Buffer.from(text, 'latin1'))) + 1;
  throw new Damage(line, 'it is not UTF-8. Save the file as UTF-8 again');
}

function isComment(text: string): boolean {
  return text === '' || text.startsWith('//') || (text.startsWith('#') && !LOOKS_LIKE_EVENT.test(text));
}

function readVersion(text: string): number {
  const version = HEADER.exec(text)?.[1];
  if (version === undefined)
    throw new Error(`a recording starts with "${FORMAT_NAME}" and its version, not with ${show(text)}`);
  if (Number(version) >= 1 && Number(version) <= NEWEST_VERSION) return Number(version);
  const advice = Number(version) > NEWEST_VERSION ? '. Upgrade jest-environment-tcp' : '';
  throw new Error(
    `it is of format version ${show(Number(version))}, and this release reads up to version ${NEWEST_VERSION}${advice}`,
  );
}

function readProtocol(text: string): string {
  const name = PROTOCOL.exec(text)?.[1];
  if (name !== undefined) return name;
  throw new Error(`version 2 names its protocol here, as in "protocol redis", but there is ${show(text)}`);
}

/** `secrets` are given for a recording of messages. */
function readHappening(text: string, secrets: readonly Buffer[] | undefined): Happening {
  const [prefix, number, word] = EVENT.exec(text) ?? [];
  if (!prefix) throw new Error(`${show(text)} does not start like "#1 connected", "#1 client" or "#1 server"`);
  const connection = Number(number);
  const who = word!.toLowerCase() as 'connected' | 'client' | 'server';
  const rest = text.slice(prefix.length);
  if (who === 'connected') {
    if (readPieces(rest).length > 0) throw new Error('nothing may follow "connected"');
    return { connection, type: who };
  }
  const close = CLOSE.exec(rest)?.[1]?.toLowerCase() as 'closed' | 'reset' | undefined;
  if (close) return { connection, type: `${who}-${close}` };
  const type = who === 'client' ? 'received' : 'sent';
  if (secrets && !(type === 'sent' && RAW.test(rest)))
    return { connection, type, message: readValue(rest, secrets, type === 'received') };
  const pieces = readPieces(secrets ? rest.replace(RAW, '') : rest);
  if (pieces.length === 0) throw new Error(`no bytes follow "${who}"`);
  if (who === 'server' && pieces.some((piece) => 'wildcards' in piece && piece.wildcards)) {
    throw new Error('?? stands for any byte from the client, and the server cannot send it');
  }
  return { connection, type, pieces };
}

/** `sides` holds, for each open connection, the sides that have closed. */
function checkOrder({ connection, type }: Happening, sides: Map<number, Set<string>>): void {
  const closed = sides.get(connection);
  if (type === 'connected') {
    if (closed) throw new Error(`#${connection} has connected already`);
    return void sides.set(connection, new Set());
  }
  if (!closed) throw new Error(`there is no "#${connection} connected" before it`);
  const side = type === 'received' || type.startsWith('client') ? 'client' : 'server';
  if (closed.has(side)) throw new Error(`the ${side} of #${connection} has closed already`);
  if (type !== 'received' && type !== 'sent') closed.add(side);
}

/** Throws `Damage`, and nothing else. */
export function readRecording(bytes: Buffer, secrets: readonly Buffer[] = []): Recording {
  const recording: Recording = { lines: [] };
  const sides = new Map<number, Set<string>>();
  let version: number | undefined;
  for (const [index, raw] of decodeText(bytes).split(LINE_END).entries()) {
    // This also takes off a byte-order mark.
    const text = raw.trim();
    if (isComment(text)) continue;
    try {
      if (CONFLICT_MARKER.test(text)) throw new Error('it is a merge-conflict marker');
      if (version === undefined) version = readVersion(text);
      else if (version === 2 && recording.protocol === undefined) recording.protocol = readProtocol(text);
      else {
        const happening = readHappening(text, version === 2 ? secrets : undefined);
        checkOrder(happening, sides);
        recording.lines.push(Object.assign(happening, { line: index + 1 }));
      }
    } catch (error) {
      throw new Damage(index + 1, messageOf(error));
    }
  }
  if (version === undefined) throw new Damage(1, 'the file is empty');
  if (version === 2 && recording.protocol === undefined)
    throw new Damage(2, 'the line that names the protocol is missing');
  return recording;
}
