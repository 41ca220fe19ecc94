import type { TlsOptions } from '../../transport/tls/options';

/** What `protocol.smtp` takes. With no `password`, anyone gets in. */
export interface SmtpOptions {
  /** Default: any. */
  user?: string;
  password?: string;
  /** Offers STARTTLS. Default false. */
  startTls?: boolean | TlsOptions;
}

/** A command has `verb` and `argument`. A whole mail has the other three. */
export interface SmtpMessage {
  /** In upper case. */
  verb: string;
  argument: string;
  from: string;
  to: string[];
  /** The headers and the body, with the dots that the client doubled taken out. */
  data: string;
}

/** A status line, such as `'550 no such user'`, or the lines of one reply. */
export type SmtpReply = string | readonly string[];
