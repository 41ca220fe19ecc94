const { once } = require('node:events');
const net = require('node:net');
const tls = require('node:tls');

const HEARTBEAT = '~beat~';

const nextTurn = () => new Promise((resolve) => setImmediate(resolve));

function encode(unit, text) {
  const payload = Buffer.from(unit === 'Line' ? `${text}\r\n` : text);
  if (unit !== 'Frame') return payload;
  const header = Buffer.alloc(4);
  header.writeUInt32BE(payload.length);
  return Buffer.concat([header, payload]);
}

/** Plays its side of a plan, and keeps what it wrote and read. */
class Client {
  written = [];
  read = [];
  #size = 0;
  #wake;

  constructor(server, plan) {
    this.plan = plan;
    this.socket = plan.tls ? tls.connect({ ...server.address, ca: server.ca }) : net.connect(server.address);
    this.socket.setNoDelay(true).on('error', (error) => (this.error = error));
    this.ready = once(this.socket, plan.tls ? 'secureConnect' : 'connect');
    this.closed = new Promise((resolve) => this.socket.on('close', resolve));
  }

  async write(bytes, cuts = []) {
    let from = 0;
    for (const to of [...cuts.map((share) => Math.floor(share * bytes.length)).sort((a, b) => a - b), bytes.length]) {
      if (from > 0) await nextTurn();
      this.written.push(bytes.subarray(from, to));
      this.socket.write(bytes.subarray(from, to));
      from = to;
    }
  }

  async converse({ exchanges, pipelined }) {
    const { unit, mistake } = this.plan;
    let owed = 0;
    if (mistake !== 'leaves the reply unread') this.socket.on('data', (data) => this.#receive(data));
    for (const [turn, { request, reply, cuts, heartbeat }] of exchanges.entries()) {
      const last = turn === exchanges.length - 1;
      if (heartbeat) await this.write(encode(unit, HEARTBEAT), cuts);
      const bytes = encode(unit, last && mistake === 'wrong byte' ? request.replace(/\.$/, '!') : request);
      if (last && mistake === 'closes part way') return this.write(bytes.subarray(0, -2));
      await this.write(bytes, cuts);
      owed += encode(unit, reply).length;
      if (mistake === 'leaves the reply unread') return once(this.socket, 'readable');
      while ((last || !pipelined) && this.#size < owed) await new Promise((resolve) => (this.#wake = resolve));
    }
  }

  #receive(data) {
    this.read.push(data);
    this.#size += data.length;
    this.#wake?.();
  }
}

module.exports = { Client, encode, HEARTBEAT };
