/** What `protocol.postgres` takes. With no `password`, anyone gets in. */
export interface PostgresOptions {
  /** Default: any. */
  user?: string;
  /** Asked for by SCRAM-SHA-256. */
  password?: string;
  /** How often SCRAM has the client stretch the password. Default: 4096. With 1, a log-in is quickest. */
  iterations?: number;
}

/** A query, by the simple or the extended protocol. The other messages have a `type`, and neither of these. */
export interface PostgresMessage {
  query: string;
  /** The parameters, as text. */
  values: (string | null)[];
  type?: 'startup' | 'ssl' | 'password' | 'cancel' | 'terminate';
  /** Of a start-up. */
  user?: string;
  database?: string;
  parameters?: Record<string, string>;
  /** Of COPY … FROM STDIN: all that the client has sent. Bytes, unless it is UTF-8. */
  data?: string | Buffer;
  /** Of a cancel: the session that it is for, if it has that session's key. */
  processId?: number;
}

/** A column. */
export interface PostgresField {
  name: string;
  /** A built-in type, such as `'numeric'` or `'text[]'`. Default: taken from the column's values. */
  type?: string;
  /** The type's OID, in place of `type`. */
  dataTypeID?: number;
  tableID?: number;
  columnID?: number;
  dataTypeSize?: number;
  dataTypeModifier?: number;
}

/** The result of one statement. */
export interface PostgresResult {
  /** Objects, or arrays in the order of `fields`. A string is the value's text, whatever the column's type. */
  rows?: readonly object[];
  fields?: readonly (PostgresField | string)[];
  /** Default: the query's first word. */
  command?: string;
  rowCount?: number | null;
  /** The names or OIDs of the parameters' types, for a client that asks. Default: a parameter's cast, or text. */
  parameterTypes?: readonly (number | string)[];
  /** What COPY … TO STDOUT sends. */
  data?: string | Uint8Array;
  /** Sent before the result, each with the fields of an error. */
  notices?: readonly { message: string; [field: string]: unknown }[];
  /** Sent after the result. */
  notifications?: readonly { channel: string; payload?: string; processId?: number }[];
  /** Sent after the rows, in place of the result's end. */
  error?: Error;
}

/** An `Error` may have `code`, `severity`, `detail`, `hint` and the other fields that pg gives. */
export type PostgresReply =
  | readonly object[]
  | PostgresResult
  | { results: readonly (PostgresResult | Error)[] }
  | Error
  | { notification: { channel: string; payload?: string; processId?: number } };
