import { Names, type Portal, type Statement } from './prepared';
import { missing, refusal, ruleOf } from './refusal';
import { errorMessage, type Result, toResult } from './results';
import type { Effect, Sql } from './sql';
import { message } from './wire';

const READY = new Map(['I', 'T', 'E'].map((status) => [status, message('Z', Buffer.from(status))]));
const TAGS: [RegExp, string][] = [
  [/^END\b/, 'COMMIT'],
  [/^ABORT\b/, 'ROLLBACK'],
  [/^START\b/, 'START TRANSACTION'],
  [/^DISCARD TEMP/, 'DISCARD TEMP'],
  [/^DEALLOCATE( PREPARE)? ALL$/, 'DEALLOCATE ALL'],
];
const TWO_WORD_TAG = /^(DISCARD \w+|(COMMIT|ROLLBACK) PREPARED|SET CONSTRAINTS(?! =| TO ))/;
const ONLY_IN_A_BLOCK: Partial<Record<Effect, string>> = {
  savepoint: 'SAVEPOINT',
  release: 'RELEASE SAVEPOINT',
  rewind: 'ROLLBACK TO SAVEPOINT',
};

const ends = ({ effect }: Sql): boolean => effect === 'commit' || effect === 'rollback';
const chains = (sql: Sql): boolean => ends(sql) && sql.outline.endsWith(' AND CHAIN');

function tagOf({ outline, words }: Sql): string {
  return TAGS.find(([shape]) => shape.test(outline))?.[1] ?? TWO_WORD_TAG.exec(outline)?.[0] ?? words[0] ?? '';
}

/** A connection's transaction, what lives and dies with it, and the routine's results, which depend on it. */
export class Transaction {
  /** Idle, in a transaction, or in one that has failed. */
  status = 'I';
  /** Set from an error in the extended protocol until the next Sync. */
  skipping = false;
  /** Set once an error has ended the session. */
  fatal = false;
  /** Cleared once an upstream or a test's own bytes have answered, whose effects are not known here. */
  isKnown = true;
  /** How many savepoints have ever been set. */
  epoch = 0;
  readonly statements = new Names<Statement>();
  readonly portals = new Names<Portal>();
  #savepoints: { name: string; epoch: number }[] = [];
  /** The rule that the client has broken in the answer that is being made. */
  #broken?: string;

  ready(): Buffer {
    this.skipping = false;
    if (this.status === 'I' && this.isKnown) this.portals.dropAll();
    return READY.get(this.status) ?? message('Z', Buffer.from(this.status));
  }

  /** Finishes an answer. */
  output(pieces: Buffer[]): { bytes: Buffer; close: boolean; refusal: string | undefined } {
    const broken = this.#broken;
    this.#broken = undefined;
    return { bytes: Buffer.concat(pieces), close: this.fatal, refusal: broken };
  }

  /** The error for a statement that a failed transaction does not let run. */
  aborted(sql: Sql): Error | undefined {
    if (this.status !== 'E' || ends(sql) || sql.effect === 'rewind' || sql.outline === '') return undefined;
    return refusal('25P02', 'current transaction is aborted, commands ignored until end of transaction block');
  }

  /** The error for a statement that cannot run now. One that is not `alone` in its query is in an implicit block. */
  refusal(sql: Sql, alone = true): Error | undefined {
    return this.aborted(sql) ?? (sql.isRoutine && this.isKnown ? this.#misplaced(sql, alone) : undefined);
  }

  failed(error: Error, sql?: Sql): Buffer {
    const bytes = errorMessage(error);
    const { severity } = error as { severity?: string };
    this.fatal ||= severity === 'FATAL' || severity === 'PANIC';
    this.#broken = ruleOf(error);
    if (this.status !== 'T') return bytes;
    if (sql?.effect === 'commit' && !this.#broken) this.#end('I');
    else this.status = 'E';
    return bytes;
  }

  succeeded(sql: Sql): void {
    const { effect, name } = sql;
    if (effect === undefined) return;
    if (effect === 'begin') this.status = 'T';
    else if (ends(sql)) this.#end(chains(sql) ? 'T' : 'I');
    else if (effect === 'savepoint') this.#setSavepoint(name);
    else if (effect === 'release') this.#savepoints.length = Math.max(0, this.#savepointAt(name));
    else if (effect === 'rewind') this.#rewind(name);
    else if (effect === 'prepare') this.statements.establish({ name, state: 'declared', query: '', sql, types: [] });
    else if (effect === 'deallocate') this.statements.drop(name);
    else if (effect === 'deallocateAll' || effect === 'discardAll') this.statements.dropAll((each) => each.name !== '');
  }

  routineResult(sql: Sql, alone = true): Result {
    const error = this.#outsideBlock(sql);
    if (error) return toResult(error, '');
    const command = sql.effect === 'commit' && this.status === 'E' ? 'ROLLBACK' : tagOf(sql);
    const warning = this.#warning(sql, alone);
    return toResult({ command, notices: warning ? [{ ...warning, severity: 'WARNING' }] : [] }, '');
  }

  #warning(sql: Sql, alone: boolean): { code: string; message: string } | undefined {
    if (this.status !== 'I') {
      if (sql.effect !== 'begin') return undefined;
      return { code: '25001', message: 'there is already a transaction in progress' };
    }
    if (ends(sql)) return { code: '25P01', message: 'there is no transaction in progress' };
    const local = alone && /^SET (LOCAL|TRANSACTION|CONSTRAINTS) (?!=|TO )/.exec(sql.outline);
    if (!local) return undefined;
    return { code: '25P01', message: `SET ${local[1]} can only be used in transaction blocks` };
  }

  #outsideBlock(sql: Sql): Error | undefined {
    if (this.status !== 'I' || !sql.effect) return undefined;
    const command = chains(sql) ? `${sql.effect.toUpperCase()} AND CHAIN` : ONLY_IN_A_BLOCK[sql.effect];
    return command ? refusal('25P01', `${command} can only be used in transaction blocks`) : undefined;
  }

  #misplaced(sql: Sql, alone: boolean): Error | undefined {
    const { effect, name, outline } = sql;
    const outside = this.#outsideBlock(sql);
    if (outside) return outside;
    if ((effect === 'release' || effect === 'rewind') && this.#savepointAt(name) === -1) {
      return refusal('3B001', `savepoint "${name}" does not exist`);
    }
    if (effect === 'deallocate' && !this.statements.has(name)) return missing('prepared statement', name);
    const needsNoBlock = effect === 'discardAll' || /^(COMMIT|ROLLBACK) PREPARED/.test(outline);
    if (!needsNoBlock || (alone && this.status === 'I')) return undefined;
    return refusal('25001', `${tagOf(sql)} cannot run inside a transaction block`);
  }

  #savepointAt(name: string): number {
    return this.#savepoints.findLastIndex((savepoint) => savepoint.name === name);
  }

  #setSavepoint(name: string): void {
    this.epoch++;
    this.#savepoints.push({ name, epoch: this.epoch });
  }

  #rewind(name: string): void {
    if (this.status === 'E') this.status = 'T';
    const at = this.#savepointAt(name);
    const savepoint = this.#savepoints[at];
    if (!savepoint) return;
    this.#savepoints.length = at + 1;
    this.portals.dropAll(({ epoch = 0 }) => epoch >= savepoint.epoch);
  }

  #end(status: string): void {
    this.status = status;
    this.#savepoints = [];
    this.portals.dropAll();
  }
}
