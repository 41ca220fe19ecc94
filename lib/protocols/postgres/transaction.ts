import { errorMessage, type Result, toResult } from './results';
import { asksForArrayTypes, effectOf, firstWords } from './sql';
import { ARRAY_TYPES, OID } from './values';
import { message } from './wire';

const TAGS: Record<string, string> = {
  END: 'COMMIT',
  ABORT: 'ROLLBACK',
  START: 'START TRANSACTION',
  DISCARD: 'DISCARD ALL',
};

export function failure(code: string, text: string, severity = 'ERROR'): Error {
  return Object.assign(new Error(text), { code, severity });
}

/** A connection's transaction, and the routine's results, which depend on it. */
export class Transaction {
  /** Idle, in a transaction, or in one that has failed. */
  status = 'I';
  /** Set from an error in the extended protocol until the next Sync. */
  skipping = false;
  /** Set once an error has ended the session. */
  fatal = false;

  ready(): Buffer {
    this.skipping = false;
    return message('Z', Buffer.from(this.status));
  }

  /** The error for a statement that a failed transaction does not let run. */
  refusal(statement: string): Error | undefined {
    const ends = (effectOf(statement) ?? 'begin') !== 'begin';
    if (this.status !== 'E' || ends || statement.trim() === '') return undefined;
    return failure('25P02', 'current transaction is aborted, commands ignored until end of transaction block');
  }

  failed(error: Error, statement: string): Buffer {
    const bytes = errorMessage(error);
    const { severity } = error as { severity?: string };
    this.fatal ||= severity === 'FATAL' || severity === 'PANIC';
    if (this.status === 'T') this.status = effectOf(statement) === 'commit' ? 'I' : 'E';
    return bytes;
  }

  succeeded(statement: string): void {
    const effect = effectOf(statement);
    if (effect === 'begin' || (effect === 'rewind' && this.status === 'E')) this.status = 'T';
    else if (effect === 'commit' || effect === 'rollback') this.status = 'I';
  }

  routineResult(statement: string): Result {
    if (asksForArrayTypes(statement)) {
      return toResult(
        { fields: ['oid', 'typarray'].map((name) => ({ name, dataTypeID: OID })), rows: ARRAY_TYPES },
        statement,
      );
    }
    const [word = ''] = firstWords(statement);
    const effect = effectOf(statement);
    const idle = this.status === 'I';
    if (idle && (effect === 'rewind' || word === 'SAVEPOINT' || word === 'RELEASE')) {
      const name = { ROLLBACK: 'ROLLBACK TO SAVEPOINT', RELEASE: 'RELEASE SAVEPOINT' }[word] ?? word;
      return toResult(failure('25P01', `${name} can only be used in transaction blocks`), statement);
    }
    const warnings = [
      ...(effect === 'begin' && !idle
        ? [{ code: '25001', message: 'there is already a transaction in progress' }]
        : []),
      ...(effect && effect !== 'begin' && idle
        ? [{ code: '25P01', message: 'there is no transaction in progress' }]
        : []),
    ];
    const command = effect === 'commit' && this.status === 'E' ? 'ROLLBACK' : (TAGS[word] ?? word);
    return toResult({ command, notices: warnings.map((warning) => ({ ...warning, severity: 'WARNING' })) }, statement);
  }
}
