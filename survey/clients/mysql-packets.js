// The least of MySQL's protocol: anyone gets in, and a query gives one column with two rows.
const packet = (sequence, body) => Buffer.from(`${String.fromCharCode(body.length, 0, 0, sequence)}${body}`, 'latin1');
const END = '\xfe\0\0\x02\0';

const GREETING = packet(
  0,
  `\x0a8.0.0\0\x01\0\0\0saltsalt\0\x0f\xa2\x21\x02\0\x08\0\x15${'\0'.repeat(10)}saltsaltsalt\0mysql_native_password\0`,
);
const OK = (sequence) => packet(sequence, '\0\0\0\x02\0\0\0');
const COLUMN = '\x03def\0\0\0\x01n\0\x0c\x3f\0\x0b\0\0\0\x03\0\0\0\0\0';
const ROWS = Buffer.concat(['\x01', COLUMN, END, '\x011', '\x012', END].map((body, at) => packet(at + 1, body)));

module.exports = { GREETING, OK, ROWS };
