import { createHash, createHmac, pbkdf2Sync, randomBytes } from 'node:crypto';
import {
  type Input,
  isError,
  NOTHING,
  type Output,
  protocol,
  type Reading,
  type Request,
  type SessionContext,
  shown,
} from '../kit';
import { isKeyOf, newKeyData } from './cancel-keys';
import { startsLikePostgresJs } from './postgres-js';
import { failure } from './refusal';
import { errorMessage } from './results';
import type { PostgresMessage, PostgresOptions, PostgresReply } from './types';
import { type Body, cstring, int32, message, readBody, readMessage } from './wire';

type Step = Request<PostgresMessage, PostgresReply>;

const [CANCEL, SSL, GSS] = [80877102, 80877103, 80877104];
const LONGEST_STARTUP = 10_000;
// The least that RFC 7677 recommends. Some clients refuse fewer.
const ITERATIONS = 4096;
const SETTINGS = {
  server_version: '16.0',
  server_encoding: 'UTF8',
  client_encoding: 'UTF8',
  DateStyle: 'ISO, MDY',
  IntervalStyle: 'postgres',
  TimeZone: 'UTC',
  integer_datetimes: 'on',
  standard_conforming_strings: 'on',
  default_transaction_read_only: 'off',
  in_hot_standby: 'off',
};
const SALT = randomBytes(16);

const hmac = (key: Buffer, text: string): Buffer => createHmac('sha256', key).update(text).digest();

type Keys = Record<'client' | 'stored' | 'server', Buffer>;
const knownKeys = new Map<string, Keys>();

/** Stretching a password takes milliseconds, so it is done once for each. */
function keysOf(password: string, iterations: number): Keys {
  const known = knownKeys.get(`${iterations} ${password}`);
  if (known) return known;
  const salted = pbkdf2Sync(password.normalize('NFKC'), SALT, iterations, 32, 'sha256');
  const client = hmac(salted, 'Client Key');
  const keys = { client, stored: createHash('sha256').update(client).digest(), server: hmac(salted, 'Server Key') };
  knownKeys.set(`${iterations} ${password}`, keys);
  return keys;
}
const authentication = (code: number, data = ''): Buffer => message('R', int32(code), Buffer.from(data));

/** A real server closes without a word, whether or not the key is right. */
function cancel(body: Body): Step {
  const bytes = body.rest();
  const isGenuine = bytes.length === 8 && isKeyOf(bytes.readInt32BE(0), bytes.readInt32BE(4));
  const fields = { type: 'cancel' } as PostgresMessage;
  return {
    message: isGenuine ? protocol.withExtras(fields, { processId: bytes.readInt32BE(0) }) : fields,
    goodbye: true,
    routine: () => ({ close: true }),
  };
}

/** All that comes before the first query: TLS, the start-up message and SCRAM-SHA-256. */
export class Login {
  /** `waiting` is for the server's answer, on which the next message depends. */
  phase: 'startup' | 'waiting' | 'password' | 'done' = 'startup';
  identity = { user: '', database: '' };
  speaksUtf8 = true;
  /** Whether the start-up's parameters are in the order in which postgres.js sends them. */
  mayBePostgresJs = false;
  /** The first two messages of SCRAM, which the proof signs. */
  #exchanged?: { text: string; nonce: string };

  constructor(
    private readonly options: PostgresOptions,
    private readonly context: SessionContext<PostgresMessage, PostgresReply>,
  ) {}

  /** None once the log-in has turned out to be over. */
  *read(input: Input): Reading<Step | undefined> {
    yield* input.until(() => this.phase !== 'waiting');
    if (this.phase === 'done') return undefined;
    if (this.phase === 'startup') {
      if ((yield* input.peek()) !== 0) input.fail('the length of a start-up message');
      return this.#first(yield* readBody(input, 'startup', LONGEST_STARTUP));
    }
    const body = yield* readMessage(input, 'pX', 'a password message');
    if (body.type === 'X')
      return { message: { type: 'terminate' } as PostgresMessage, goodbye: true, routine: () => ({ close: true }) };
    const bytes = body.rest();
    return this.#step({ type: 'password' }, () => this.#authenticate(bytes));
  }

  #step(fields: Partial<PostgresMessage>, routine: () => Output): Step {
    this.phase = 'waiting';
    return {
      message: fields as PostgresMessage,
      routine,
      reply: (reply) => {
        if (isError(reply)) return this.#refuse(reply);
        throw new Error(
          `a ${fields.type} message takes an Error or protocol.routine for its reply, not ${shown(reply)}`,
        );
      },
      answeredWith: (bytes) => {
        const asksForPassword = bytes[0] === 0x52 && bytes.length >= 9 && [3, 5, 10, 11].includes(bytes.readInt32BE(5));
        this.phase = fields.type === 'ssl' ? 'startup' : asksForPassword ? 'password' : 'done';
      },
    };
  }

  #first(body: Body): Step {
    const code = body.int32();
    if (code === CANCEL) return cancel(body);
    if (code === GSS) return { local: true, routine: () => 'N' };
    if (code === SSL) {
      const answer = (): Output => {
        this.phase = 'startup';
        return this.context.tls === 'offered' ? { bytes: 'S', startTls: true } : 'N';
      };
      return { ...this.#step({ type: 'ssl' }, answer), local: true };
    }
    if (code >> 16 !== 3) body.fail(`version 3 of the protocol, not ${code >>> 16}`);
    const pairs = [];
    for (let name; (name = body.string()) !== '';) pairs.push([name, body.string()] as const);
    const parameters: Record<string, string> = Object.fromEntries(pairs);
    const { user = '', database = user } = parameters;
    this.identity = { user, database };
    this.speaksUtf8 = /utf-?8|unicode|sql_ascii/i.test(parameters.client_encoding ?? 'UTF8');
    this.mayBePostgresJs = startsLikePostgresJs(parameters);
    // A newer client is told what we speak, and which of its options we do not know.
    const unknown = Object.keys(parameters).filter((name) => name.startsWith('_pq_.'));
    const downgrade =
      (code & 0xffff) > 0 || unknown.length > 0
        ? message('v', int32(3 << 16), int32(unknown.length), ...unknown.map(cstring))
        : NOTHING;
    return this.#step({ type: 'startup', user, database, parameters }, () => {
      if (!user) return this.#refuse(failure('28000', 'no PostgreSQL user name specified in startup packet', 'FATAL'));
      if (this.context.tls === 'offered') {
        return this.#refuse(
          failure(
            '28000',
            `no pg_hba.conf entry for host "127.0.0.1", user "${user}", database "${database}", no encryption`,
            'FATAL',
          ),
        );
      }
      if (this.options.password === undefined) return Buffer.concat([downgrade, this.#welcome()]);
      this.phase = 'password';
      return Buffer.concat([downgrade, authentication(10, 'SCRAM-SHA-256\0\0')]);
    });
  }

  #refuse(error: Error): Output {
    return { bytes: errorMessage(error, 'FATAL', '28000'), close: true };
  }

  #welcome(): Buffer {
    this.phase = 'done';
    const settings = Object.entries(SETTINGS).map(([name, value]) => message('S', cstring(name), cstring(value)));
    return Buffer.concat([authentication(0), ...settings, newKeyData(), message('Z', Buffer.from('I'))]);
  }

  #authenticate(bytes: Buffer): Output {
    const { user = this.identity.user, password, iterations = ITERATIONS } = this.options;
    // A test that has asked for a password with bytes of its own is not held to ours.
    if (password === undefined) return this.#welcome();
    const malformed = (): Output => this.#refuse(failure('08P01', 'malformed SCRAM message', 'FATAL'));
    const text = bytes.toString();
    if (!this.#exchanged) {
      const [, bare, theirs] = /^SCRAM-SHA-256\0[^]{0,4}?[ny],,(n=[^,]*,r=([^,]+).*)$/s.exec(text) ?? [];
      if (!bare) return malformed();
      const nonce = theirs + randomBytes(18).toString('base64');
      const answer = `r=${nonce},s=${SALT.toString('base64')},i=${iterations}`;
      this.#exchanged = { text: `${bare},${answer}`, nonce };
      this.phase = 'password';
      return authentication(11, answer);
    }
    const [, unsigned, nonce, proof] = /^(c=[^,]*,r=([^,]*).*),p=([^,]*)$/s.exec(text) ?? [];
    if (!proof || nonce !== this.#exchanged.nonce) return malformed();
    const keys = keysOf(password, iterations);
    const signed = `${this.#exchanged.text},${unsigned}`;
    const signature = hmac(keys.stored, signed);
    const right = Buffer.from(keys.client.map((byte, at) => byte ^ signature[at]!)).toString('base64');
    if (proof !== right || user !== this.identity.user)
      return this.#refuse(failure('28P01', `password authentication failed for user "${this.identity.user}"`, 'FATAL'));
    return Buffer.concat([authentication(12, `v=${hmac(keys.server, signed).toString('base64')}`), this.#welcome()]);
  }
}
