import { type Connection, framing, hex } from 'jest-environment-tcp';

/** The first message has a length that counts itself. All later ones have a type byte before that length. */
export const startUpFraming = framing.lengthPrefixed({ adjust: -4 });
export const messageFraming = framing.lengthPrefixed({ offset: 1, adjust: -4, keepHeader: true });

export function message(type: string, ...parts: (string | Buffer)[]): Buffer {
  const frame = Buffer.concat([type, hex('00000000'), ...parts].map((part) => Buffer.from(part)));
  return Buffer.from(messageFraming.encode(frame));
}

const READY = message('Z', 'I');

/** Lets the client in with no password. */
export function logIn(connection: Connection): Connection {
  return connection
    .useFraming(startUpFraming)
    .expectFrame(/user\0/)
    .useFraming(messageFraming)
    .sendFrame(message('R', hex('00000000')))
    .sendFrame(READY);
}

export const query = (sql: string): Buffer => message('Q', `${sql}\0`);

export const TERMINATE = message('X');

/** A result of one row with one text column. */
export function oneRow(column: string, value: string): Buffer {
  return Buffer.concat([
    message('T', hex('0001'), `${column}\0`, hex('00000000 0000 00000019 ffff ffffffff 0000')),
    message('D', hex('0001'), Buffer.from(framing.lengthPrefixed().encode(value))),
    message('C', 'SELECT 1\0'),
    READY,
  ]);
}
