// The client's side of a scenario.
import { connect, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { nextTurn } from '../support/client';
import { type Dice, diceFor } from './dice';
import type { Link } from './links';
import { hangs, resets, type Scenario } from './scenario';
import { allReplies, greetingBytes, replyBytes, requestBytes } from './wire';

export class Client {
  received = '';
  #socket: Socket;
  #ready = false;
  #serverClosed = false;
  #stopped = false;
  #onChange = () => {};

  constructor(
    address,
    private readonly ca: () => string,
    private readonly link: Link,
  ) {
    this.#socket = connect({ ...address, allowHalfOpen: true, noDelay: true });
    if (link.options?.tls) this.#startTls();
    else this.#listen('connect');
  }

  connected() {
    return this.#until(() => this.#ready);
  }

  /** No wait ends after this, so that a test which has failed goes no further. */
  stop() {
    this.#stopped = true;
    this.#socket.destroy();
  }

  async play(scenario: Scenario) {
    const dice = diceFor(scenario.seed);
    let due = greetingBytes(scenario);
    let unsent = '';
    await this.connected();
    for (const exchange of [...scenario.exchanges, ...scenario.tail]) {
      if (exchange.instead === '') return this.#quit(unsent, dice);
      unsent += requestBytes(exchange);
      due += replyBytes(exchange);
      // Bytes that are sent before a handshake is due would race with it on any network.
      const waits = exchange.then === 'startTls' || (!scenario.pipelines && exchange.by !== 'stream');
      if (!waits) continue;
      await this.#write(unsent, dice);
      unsent = '';
      await this.#hear(due);
      if (exchange.then === 'startTls') this.#startTls();
      await this.connected();
    }
    await this.#write(unsent, dice);
    if (!scenario.endsEarly) await this.#hear(due);
    if (!resets(scenario)) this.#socket.end();
    if (hangs(scenario)) await this.#hear(allReplies(scenario));
    else await this.#until(() => this.#serverClosed);
  }

  async #quit(unsent: string, dice: Dice) {
    await this.#write(unsent, dice);
    this.#socket.end();
    await this.#until(() => this.#serverClosed);
  }

  async #write(text: string, dice: Dice) {
    for (let from = 0; from < text.length;) {
      const size = this.link.cutsRequests ? dice.between(1, 9) : text.length;
      this.#socket.write(text.slice(from, from + size));
      from += size;
      // Two turns have a poll between them, in which the server reads this piece alone.
      if (this.link.cutsRequests) await nextTurn().then(nextTurn);
    }
  }

  #hear(due: string) {
    return this.#until(() => this.received.length >= due.length || this.#serverClosed);
  }

  #startTls() {
    this.#ready = false;
    this.#socket = connectTls({ socket: this.#socket, servername: 'localhost', ca: this.ca() });
    this.#listen('secureConnect');
  }

  #listen(readyEvent: string) {
    this.#socket.on(readyEvent, () => {
      this.#ready = true;
      this.#onChange();
    });
    this.#socket.on('data', (chunk) => {
      this.received += chunk;
      this.#onChange();
    });
    for (const event of ['end', 'error', 'close']) {
      this.#socket.on(event, () => {
        this.#serverClosed = true;
        this.#onChange();
      });
    }
  }

  #until(holds: () => boolean) {
    return new Promise<void>((resolve) => {
      this.#onChange = () => {
        if (!this.#stopped && holds()) resolve();
      };
      this.#onChange();
    });
  }
}
