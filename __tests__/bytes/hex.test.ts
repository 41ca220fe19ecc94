import { hex, hexPattern, tcpServer } from 'jest-environment-tcp';
import { exchange } from '../support/client';

test.each([
  'deadbeef',
  'DE AD be ef',
  'de:ad:be:ef',
  '0xDE, 0xAD,\r\n\t0Xbe,0xef,',
  '\\xde\\xad\\xbe\\xef',
  '0xdeadbeef',
])('hex reads %j', (text) => expect(hex(text)).toStrictEqual(Buffer.of(0xde, 0xad, 0xbe, 0xef)));

test('hex of nothing is no bytes, and a byte that ends in 0 may stand before 0x', () => {
  expect(hex(' ')).toHaveLength(0);
  expect(hex('0x100x20')).toEqual(Buffer.of(0x10, 0x20));
});

test.each([
  ['abc', 'hex: "abc" has an odd number of digits. Write pairs of hex digits'],
  ['1 2', 'hex: "1" has an odd number of digits'],
  ['0g', 'hex: "0g" holds "g", which is not a hex digit'],
  ['00 ??', 'which only hexPattern takes'],
  ['\x1b0', 'holds "\\x1b"'],
  [12, 'hex: text must be a string, but got 12'],
])('hex refuses %j', (text, message) => expect(() => hex(text as string)).toThrow(message));

test('hexPattern refuses half a wildcard', () => expect(() => hexPattern('a?')).toThrow('"?" for half a byte'));

test('a hexPattern stands wherever bytes are expected', async () => {
  tcpServer.onBytes(hexPattern('ff ??')).reply('stub');
  tcpServer
    .expectConnect()
    .expectBytes(hexPattern('01 ?? 03'))
    .expectLine(hexPattern('?? 62'))
    .expectFrame(hexPattern('????'));
  expect(await exchange(tcpServer, hex('ff 00  01 77 03  61 62 0a  00 00 00 02 05 06'))).toBe('stub');
  await expect(tcpServer).toHaveReceivedBytes(hexPattern('?? 62 ?? 00'));
  await expect(tcpServer).not.toHaveReceivedBytes(hexPattern('06 ??'));
});
