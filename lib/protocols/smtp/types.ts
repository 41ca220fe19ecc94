import type { TlsOptions } from '../../transport/tls/options';

/** What `protocol.smtp` takes. With no `password`, anyone gets in. */
export interface SmtpOptions {
  /** Default: any. */
  user?: string;
  password?: string;
  /** Offers STARTTLS. Default false. */
  startTls?: boolean | TlsOptions;
}

/** A file that is attached to a mail, or shown inside it. */
export interface SmtpAttachment {
  filename?: string;
  contentType: string;
  content: Buffer;
}

/** What a MIME library reads in a mail's `data`. Snapshots and `toEqual` do not see these fields. */
export interface DecodedMail {
  subject?: string;
  text?: string;
  html?: string;
  /** By their names in lower case. The values of a repeated header are joined by commas. */
  headers: Record<string, string>;
  attachments: SmtpAttachment[];
}

/** A command has `verb` and `argument`. A whole mail has the other fields. */
export interface SmtpMessage extends DecodedMail {
  /** In upper case. */
  verb: string;
  argument: string;
  from: string;
  to: string[];
  /** The headers and the body, with the dots that the client doubled taken out. Latin-1 if it is not UTF-8. */
  data: string;
}

/** A status line, such as `'550 no such user'`, or the lines of one reply. */
export type SmtpReply = string | readonly string[];
