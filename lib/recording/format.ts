import type { CloseType, DataType } from '../conversation/events';
import type { Piece } from '../conversation/redacted';

/** One thing that happened in a recording. A `message` is a protocol's, and is new in version 2. */
export type Happening = { connection: number } & (
  { type: 'connected' | CloseType } | { type: DataType; pieces: Piece[] } | { type: DataType; message: unknown }
);

export const FORMAT_NAME = 'jest-environment-tcp recording';
export const NEWEST_VERSION = 2;
