// Gives each message of the extended protocol its turn: judges it by the session's state, and changes that state.
import type { Mistake, Part } from './parts';
import type { Portal, Statement } from './prepared';
import { missing, refusal } from './refusal';
import { surelyGivesNoRows } from './sql';
import type { Transaction } from './transaction';

function absent(what: 'portal' | 'prepared statement', { state, name }: Portal | Statement): Error | undefined {
  return state === 'live' ? undefined : missing(what, name);
}

function errorOf({ error, needs }: Mistake): Error {
  return (needs && absent('prepared statement', needs)) ?? error;
}

function parse(statement: Statement, transaction: Transaction, defersAbort: boolean): Error | undefined {
  const { name, sql, mistake } = statement;
  if (name === '') transaction.statements.drop('');
  const aborted = defersAbort ? undefined : transaction.aborted(sql);
  // A query is parsed before the transaction is looked at, and its parameters after.
  if (mistake && 'code' in mistake && mistake.code === '42601') return mistake;
  if (aborted ?? mistake) return aborted ?? mistake;
  if (transaction.statements.has(name)) return refusal('42P05', `prepared statement "${name}" already exists`);
  transaction.statements.establish(statement);
  return undefined;
}

function bind(portal: Portal, transaction: Transaction): Error | undefined {
  const { name, statement } = portal;
  // In a pipeline, a Parse that was refused may have hidden the statement that keeps the name.
  const isHidden = statement.state === 'refused' && transaction.statements.has(statement.name);
  const error = (isHidden ? undefined : absent('prepared statement', statement)) ?? transaction.aborted(statement.sql);
  if (error) return error;
  if (name !== '' && transaction.portals.has(name)) return refusal('42P03', `cursor "${name}" already exists`);
  if (portal.mistake) return portal.mistake;
  portal.epoch = transaction.epoch;
  transaction.portals.establish(portal);
  return undefined;
}

function describe({ sql }: Statement, transaction: Transaction): Error | undefined {
  return sql.isRoutine || surelyGivesNoRows(sql) ? undefined : transaction.aborted(sql);
}

function execute(portal: Portal, transaction: Transaction): Error | undefined {
  const { sql } = portal.statement;
  const error = absent('portal', portal) ?? transaction.aborted(sql);
  if (error || !portal.completed) return error ?? (portal.getsTestsError ? undefined : transaction.refusal(sql));
  if (portal.result?.fields || sql.outline === '') return undefined;
  return refusal('55000', `portal "${portal.name}" cannot be run`);
}

function admitOne(part: Part, transaction: Transaction, defersAbort: boolean): Error | undefined {
  switch (part.kind) {
    case 'error':
      return errorOf(part);
    case 'parse':
      return parse(part.parsed, transaction, defersAbort);
    case 'bind':
      return bind(part.bound, transaction);
    case 'close':
      transaction[part.of].drop(part.name);
      return undefined;
    case 'describeStatement':
      return (
        absent('prepared statement', part.statement) ??
        (defersAbort ? undefined : describe(part.statement, transaction))
      );
    case 'describePortal':
      return absent('portal', part.portal) ?? describe(part.portal.statement, transaction);
    case 'execute':
      return execute(part.portal, transaction);
  }
}

/** Where the session's state is not known, only a failed transaction refuses a sound message. */
function admitUnjudged(part: Part, transaction: Transaction): Error | undefined {
  if (part.kind === 'error') return part.error;
  return 'portal' in part ? transaction.aborted(part.portal.statement.sql) : undefined;
}

/** These parts will not be carried out. */
export function skip(parts: Part[]): void {
  for (const part of parts) {
    if (part.kind === 'parse') part.parsed.state = 'refused';
    else if (part.kind === 'bind') part.bound.state = 'refused';
  }
}

/**
 * Gives the parts up to the first that is refused, with the error in its place; none if all may go ahead. With
 * `defersAbort`, a failed transaction refuses a query only once it has its values, so that the test sees it.
 */
export function admit(parts: Part[], transaction: Transaction, defersAbort: boolean): Part[] | undefined {
  for (const [at, part] of parts.entries()) {
    const error = transaction.isKnown ? admitOne(part, transaction, defersAbort) : admitUnjudged(part, transaction);
    if (!error) continue;
    skip(parts.slice(at));
    return [...parts.slice(0, at), { kind: 'error', error }];
  }
  return undefined;
}
