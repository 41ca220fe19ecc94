// The ways in which reading a protocol can end.
import type { Bytes } from '../bytes';
import type { Violation } from './definition';

/** Bytes that are not the protocol. `answer` is what a real server says before it closes. */
export class NotTheProtocol extends Error {
  constructor(
    readonly offset: number,
    wanted: string,
    readonly answer?: Bytes,
  ) {
    super(`expected ${wanted}`);
  }
}

/** A message for which a real server closes the connection. */
export class RuleBroken extends Error {
  constructor(readonly violation: Violation) {
    super(violation.rule);
  }
}

/** A mistake in the code of a protocol, for which no client is to blame. */
export class DefinitionError extends Error {}

/** A parser throws the other kinds for bad input, as `JSON.parse` does. */
export function isMistakeInDefinition(error: unknown): boolean {
  const name = (error as Partial<Error> | null | undefined)?.name;
  const isBadText = (error as { code?: unknown } | null | undefined)?.code === 'ERR_ENCODING_INVALID_ENCODED_DATA';
  return error instanceof DefinitionError || name === 'ReferenceError' || (name === 'TypeError' && !isBadText);
}
