import type { BytePattern } from '../bytes/byte-pattern';
import type { CloseType, DataType } from '../conversation/log';

/** A stretch of bytes, or the place of a secret: its number in `redact`, from 1. */
export type Piece = BytePattern | { secret: number };

/** One thing that happened in a recording. */
export type Happening = { connection: number } & (
  { type: 'connected' | CloseType } | { type: DataType; pieces: Piece[] }
);

export const FORMAT_NAME = 'jest-environment-tcp recording';
export const FORMAT_VERSION = 1;
