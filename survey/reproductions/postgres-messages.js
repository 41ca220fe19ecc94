// Enough of PostgreSQL's messages to let anyone in.
function message(type, body) {
  const header = Buffer.from(`${type}....`);
  header.writeInt32BE(body.length + 4, 1);
  return Buffer.concat([header, Buffer.from(body, 'latin1')]);
}

const LOGGED_IN = Buffer.concat([message('R', '\0\0\0\0'), message('Z', 'I')]);

module.exports = { LOGGED_IN, message };
