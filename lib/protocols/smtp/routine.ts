import { admits } from '../kit';
import type { SmtpOptions, SmtpReply } from './types';

const OK = '250 2.0.0 OK';

const decode = (base64: string): string => Buffer.from(base64, 'base64').toString();
const addressIn = (argument: string): string | undefined =>
  /^(?:FROM|TO):\s*(?:<([^>]*)>|(\S+))/i
    .exec(argument)
    ?.slice(1)
    .find((part) => part !== undefined);

/** What a mail server keeps for one connection, and what it answers by itself. A verb of '' continues an AUTH. */
export class SmtpState {
  /** What the client's next bytes are. */
  expects: 'command' | 'credentials' | 'mail' = 'command';
  from?: string;
  to: string[] = [];
  #authenticated: boolean;
  /** The mechanism of the AUTH that is going on, and the client's responses so far. */
  #login: string[] = [];

  constructor(
    private readonly options: SmtpOptions,
    private readonly isEncrypted: () => boolean,
  ) {
    this.#authenticated = options.password === undefined;
  }

  refusal(verb: string): SmtpReply | undefined {
    return verb === 'MAIL' && !this.#authenticated ? '530 5.7.0 Authentication required' : undefined;
  }

  /** Changes the state as a real server that had answered with this code would have. */
  apply(verb: string, argument: string, code: number): void {
    this.expects = code === 354 && verb === 'DATA' ? 'mail' : code === 334 ? 'credentials' : 'command';
    this.#login = code === 334 ? this.#responses(verb, argument) : [];
    if (code === 235) this.#authenticated = true;
    if (code >= 300) return;
    if (verb === 'RCPT') this.to.push(addressIn(argument) ?? '');
    if (['MAIL', 'RSET', 'EHLO', 'HELO', 'STARTTLS'].includes(verb)) this.reset();
    if (verb === 'MAIL') this.from = addressIn(argument) ?? '';
  }

  reset(): void {
    this.from = undefined;
    this.to = [];
  }

  answer(verb: string, argument: string): SmtpReply {
    switch (verb) {
      case 'EHLO': {
        const extensions = [
          'PIPELINING',
          '8BITMIME',
          'SMTPUTF8',
          ...(this.options.startTls && !this.isEncrypted() ? ['STARTTLS'] : []),
          'AUTH PLAIN LOGIN',
        ];
        return ['localhost', ...extensions].map((line) => `250 ${line}`);
      }
      case 'STARTTLS':
        return this.isEncrypted() ? '503 5.5.1 TLS is active already' : '220 2.0.0 Ready to start TLS';
      case 'AUTH':
      case '':
        return argument === '*'
          ? '501 5.7.0 Authentication aborted'
          : this.#authenticate(this.#responses(verb, argument));
      case 'MAIL':
        if (this.from !== undefined) return '503 5.5.1 Nested MAIL command';
        return /^FROM:/i.test(argument) && addressIn(argument) !== undefined
          ? OK
          : '501 5.5.4 Syntax: MAIL FROM:<address>';
      case 'RCPT':
        if (this.from === undefined) return '503 5.5.1 Need MAIL first';
        return /^TO:/i.test(argument) && addressIn(argument) ? OK : '501 5.5.4 Syntax: RCPT TO:<address>';
      case 'DATA':
        return this.to.length > 0
          ? '354 End data with <CR><LF>.<CR><LF>'
          : this.from === undefined
            ? '503 5.5.1 Need RCPT first'
            : '554 5.5.1 No valid recipients';
      case 'QUIT':
        return '221 2.0.0 Bye';
      case 'VRFY':
        return '252 2.0.0 Cannot verify, but will accept';
      default:
        return verb === 'HELO'
          ? '250 localhost'
          : ['RSET', 'NOOP', 'HELP'].includes(verb)
            ? OK
            : '500 5.5.2 Command not recognized';
    }
  }

  #responses(verb: string, argument: string): string[] {
    return verb === 'AUTH' ? argument.split(/ +/) : [...this.#login, argument];
  }

  #authenticate([name = '', ...responses]: string[]): SmtpReply {
    const mechanism = name.toUpperCase();
    const needed = mechanism === 'LOGIN' ? 2 : 1;
    const checks = this.options.password !== undefined;
    if (checks && mechanism !== 'PLAIN' && mechanism !== 'LOGIN') return '504 5.5.4 Unrecognized authentication type';
    // The two prompts are "Username:" and "Password:".
    if (responses.length < needed)
      return mechanism === 'LOGIN' ? `334 ${['VXNlcm5hbWU6', 'UGFzc3dvcmQ6'][responses.length]}` : '334 ';
    const [user, password] = mechanism === 'LOGIN' ? responses.map(decode) : decode(responses[0]!).split('\0').slice(1);
    return admits(this.options, user, password)
      ? '235 2.7.0 Authentication successful'
      : '535 5.7.8 Authentication credentials invalid';
  }
}
