import type { DefinedProtocol } from '../../bytes/protocol/definition';

/** What a protocol asks about a message that has not come yet. */
export interface Question {
  readonly protocol: DefinedProtocol;
  readonly fields: object;
  /** Which patterns count. By default, all do. */
  readonly accepts?: (pattern: unknown) => boolean;
}

export interface Foresight {
  /** Whether anything may take the message. */
  readonly expected: boolean;
  /** Its reply, if that is a constant. */
  readonly reply: unknown;
}
