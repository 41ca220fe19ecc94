import { asksForUtf8, envelopeError, type EnvelopeVerb, readEnvelope, unknownParameter } from './envelope';
import { authenticate } from './login';
import type { SmtpOptions, SmtpReply } from './types';

const OK = '250 2.0.0 OK';
const NEED_HELLO = '503 5.5.1 Send HELO or EHLO first';
const NEED_MAIL = '503 5.5.1 Need MAIL first';
const EXTENSIONS = ['PIPELINING', '8BITMIME', 'SMTPUTF8', 'STARTTLS', 'AUTH PLAIN LOGIN'];

const wordsOf = (argument: string): string[] => argument.split(/[ \t]+/).filter(Boolean);

/** What a mail server keeps for one connection, and what it answers by itself. A verb of '' continues an AUTH. */
export class SmtpState {
  /** What the client's next bytes are. */
  expects: 'command' | 'credentials' | 'mail' = 'command';
  from?: string;
  to: string[] = [];
  #greeted = false;
  #authenticated = false;
  #inUtf8Mail = false;
  /** Set once a step of this mail has been turned down. A pipelining client could not know, so it is not at fault. */
  #turnedDown = false;
  /** What the last answer to EHLO has offered, whoever gave it. */
  #offered: string[] = [];
  /** The mechanism of the AUTH that is going on, and the client's responses so far. */
  #login: string[] = [];

  constructor(
    private readonly options: SmtpOptions,
    private readonly isEncrypted: () => boolean,
  ) {}

  /** The error that a command gets, whatever a test says. */
  refusal(verb: string, argument: string): string | undefined {
    switch (verb) {
      case 'HELO':
      case 'EHLO':
        return argument.trim() === '' ? `501 Syntax: ${verb} hostname` : undefined;
      case 'AUTH':
        return this.#refuseAuth(argument);
      case 'MAIL':
        return this.#refuseMail(argument);
      case 'RCPT':
        if (this.from !== undefined) return envelopeError(verb, argument, this.#inUtf8Mail);
        return this.#turnedDown ? undefined : NEED_MAIL;
      case 'DATA':
        if (this.to.length > 0) return argument.trim() === '' ? undefined : '501 5.5.4 Syntax: DATA';
        return this.#turnedDown ? undefined : this.#noRecipients();
      case 'RSET':
      case 'STARTTLS':
        return argument.trim() === '' ? undefined : `501 5.5.4 Syntax: ${verb}`;
      case 'VRFY':
        return argument.trim() === '' ? '501 5.5.4 Syntax: VRFY address' : undefined;
      default:
        return undefined;
    }
  }

  /** Changes the state as a real server that had given this reply would have. */
  apply(verb: string, argument: string, reply: string): void {
    const code = Number(reply.slice(0, 3));
    this.expects = 'command';
    if (code === 354 && verb === 'DATA') this.expects = 'mail';
    if (code === 334) this.expects = 'credentials';
    this.#login = code === 334 ? this.#responses(verb, argument) : [];
    if (code === 235) this.#authenticated = true;
    if (code >= 400 && (verb === 'MAIL' || verb === 'RCPT')) this.#turnedDown = true;
    if (code >= 300) return;

    if (['MAIL', 'RSET', 'EHLO', 'HELO', 'STARTTLS'].includes(verb)) this.reset();
    if (verb === 'HELO' || verb === 'EHLO') {
      this.#greeted = true;
      this.#offered = reply.split(/\r?\n/).map((line) => line.slice(4).trim().toUpperCase());
    } else if (verb === 'STARTTLS') {
      // RFC 3207: the server forgets all that it has learnt in plain text.
      this.#greeted = false;
      this.#authenticated = false;
    } else if (verb === 'MAIL') {
      const envelope = readEnvelope(argument);
      this.from = envelope.address;
      this.#inUtf8Mail = asksForUtf8(envelope);
    } else if (verb === 'RCPT') {
      this.to.push(readEnvelope(argument).address);
    }
  }

  reset(): void {
    this.from = undefined;
    this.to = [];
    this.#turnedDown = false;
  }

  /** The routine's reply to a command that has no `refusal`. */
  answer(verb: string, argument: string): SmtpReply {
    switch (verb) {
      case 'HELO':
        return '250 localhost';
      case 'EHLO': {
        const offersTls = this.options.startTls && !this.isEncrypted();
        const extensions = EXTENSIONS.filter((extension) => offersTls || extension !== 'STARTTLS');
        return ['localhost', ...extensions].map((line) => `250 ${line}`);
      }
      case 'STARTTLS':
        if (this.isEncrypted()) return '554 5.5.1 TLS is active already';
        if (this.options.startTls || this.#offered.includes(verb)) return '220 2.0.0 Ready to start TLS';
        return '502 5.5.1 STARTTLS was not offered';
      case 'AUTH':
        return authenticate(this.options, this.#responses(verb, argument));
      case '':
        if (this.expects !== 'credentials') return '500 5.5.2 No AUTH is waiting for a response';
        if (argument === '*') return '501 5.7.0 Authentication aborted';
        return authenticate(this.options, this.#responses(verb, argument));
      case 'MAIL':
        return this.#acceptParameters(verb, argument);
      case 'RCPT':
        return this.from === undefined ? NEED_MAIL : this.#acceptParameters(verb, argument);
      case 'DATA':
        if (this.to.length > 0) return '354 End data with <CR><LF>.<CR><LF>';
        return this.#noRecipients();
      case 'QUIT':
        return '221 2.0.0 Bye';
      case 'VRFY':
        return '252 2.0.0 Cannot verify, but will accept';
      case 'RSET':
      case 'NOOP':
      case 'HELP':
        return OK;
      default:
        return '500 5.5.2 Command not recognized';
    }
  }

  #noRecipients(): string {
    return this.from === undefined ? '503 5.5.1 Need RCPT first' : '554 5.5.1 No valid recipients';
  }

  #refuseAuth(argument: string): string | undefined {
    if (!this.#greeted) return NEED_HELLO;
    if (this.from !== undefined) return '503 5.5.1 MAIL transaction in progress';
    if (this.#authenticated) return '503 5.5.1 Already authenticated';
    const { length } = wordsOf(argument);
    return length === 1 || length === 2 ? undefined : '501 5.5.4 Syntax: AUTH mechanism';
  }

  #refuseMail(argument: string): string | undefined {
    if (!this.#greeted) return NEED_HELLO;
    if (this.from !== undefined) return '503 5.5.1 Nested MAIL command';
    const mustLogIn = this.options.password !== undefined && !this.#authenticated;
    return envelopeError('MAIL', argument, false) ?? (mustLogIn ? '530 5.7.0 Authentication required' : undefined);
  }

  /** An extension that a test or an upstream has offered may have parameters of its own. */
  #acceptParameters(verb: EnvelopeVerb, argument: string): string {
    const hasOtherExtensions = this.#offered.slice(1).some((line) => line !== '' && !EXTENSIONS.includes(line));
    const unknown = hasOtherExtensions ? undefined : unknownParameter(verb, argument);
    return unknown === undefined ? OK : `555 5.5.4 Unsupported option: ${unknown}`;
  }

  #responses(verb: string, argument: string): string[] {
    return verb === 'AUTH' ? wordsOf(argument) : [...this.#login, argument];
  }
}
