// The extended query protocol. A client's messages up to an Execute, a Flush or a Sync are one request here, because
// what Describe must say depends on the test's reply.
import { completion, dataRows, describeRows, type Result } from './results';
import { countParameters } from './sql';
import { failure, type Transaction } from './transaction';
import type { PostgresResult } from './types';
import { fromBinary, TEXT } from './values';
import { type Body, int16, int32, message } from './wire';

export interface Statement {
  readonly query: string;
  /** 0 where the client has left a type to the server. */
  types: number[];
  /** The description of its rows that the client has been given; `owed` while it waits for one. */
  described?: Buffer | 'owed';
  /** What an upstream has said of it. */
  heard?: Pick<PostgresResult, 'fields' | 'parameterTypes'>;
}

export interface Portal {
  readonly statement: Statement;
  readonly values: (string | null)[];
  readonly formats: number[];
  /** Whether it has been a message to the test. */
  announced?: boolean;
  described?: boolean;
  result?: Result;
  rowsSent: number;
  /** The reply that an upstream's rows are being added to. */
  heard?: { rows: object[] } & PostgresResult;
}

export type Part =
  | { kind: 'parse' | 'bind' | 'close' }
  | { kind: 'describeStatement'; statement: Statement }
  | { kind: 'describePortal'; portal: Portal }
  | { kind: 'execute'; portal: Portal; most: number }
  | { kind: 'error'; error: Error };

const COMPLETE = { parse: message('1'), bind: message('2'), close: message('3') };

/** The prepared statements and the portals of one connection, as its client has declared them. */
export class Prepared {
  readonly #statements = new Map<string, Statement>();
  readonly #portals = new Map<string, Portal>();

  read(body: Body): Part {
    if (body.type === 'P') {
      this.#statements.set(body.string(), { query: body.string(), types: body.list(() => body.int32()) });
      return { kind: 'parse' };
    }
    if (body.type === 'B') return this.#bind(body);
    const target = body.type === 'E' ? 'P' : body.take(1).toString('latin1');
    if (target !== 'S' && target !== 'P') body.fail('"S" for a statement or "P" for a portal');
    const name = body.string();
    if (body.type === 'C') {
      (target === 'S' ? this.#statements : this.#portals).delete(name);
      return { kind: 'close' };
    }
    const [statement, portal] = [this.#statements.get(name), this.#portals.get(name)];
    if (target === 'S')
      return statement ? { kind: 'describeStatement', statement } : missing('prepared statement', name);
    if (!portal) return missing('portal', name);
    return body.type === 'E' ? { kind: 'execute', portal, most: body.int32() } : { kind: 'describePortal', portal };
  }

  #bind(body: Body): Part {
    const [portal, name] = [body.string(), body.string()];
    const given = body.list(() => body.int16());
    const raw = body.list(() => body.value());
    const formats = body.list(() => body.int16());
    const statement = this.#statements.get(name);
    if (!statement) return missing('prepared statement', name);
    const wanted = Math.max(statement.types.length, countParameters(statement.query));
    if (raw.length !== wanted) {
      return {
        kind: 'error',
        error: failure(
          '08P01',
          `bind message supplies ${raw.length} parameters, but prepared statement "${name}" requires ${wanted}`,
        ),
      };
    }
    const values = raw.map(
      (bytes, at) =>
        bytes &&
        ((given.length === 1 ? given[0] : given[at]) === 1
          ? fromBinary(bytes, statement.types[at] ?? 0)
          : bytes.toString()),
    );
    this.#portals.set(portal, { statement, values, formats, rowsSent: 0 });
    return { kind: 'bind' };
  }
}

function missing(what: 'portal' | 'prepared statement', name: string): Part {
  return { kind: 'error', error: failure(what === 'portal' ? '34000' : '26000', `${what} "${name}" does not exist`) };
}

function describeStatement(statement: Statement, result: Result | undefined, mayWait: boolean): Buffer[] {
  const count = Math.max(statement.types.length, countParameters(statement.query));
  statement.types = Array.from(
    { length: count },
    (_, at) => statement.types[at] || (result?.parameterTypes?.[at] ?? TEXT),
  );
  const parameters = message('t', int16(count), ...statement.types.map(int32));
  // postgres.js goes on once it has the parameters' types, so the columns can wait for the test's reply.
  statement.described = !result && mayWait ? 'owed' : describeRows(result?.fields);
  return statement.described === 'owed' ? [parameters] : [parameters, statement.described];
}

/** A client that keeps a statement's columns must be told if the test's reply has others. */
function redescribe({ statement, described, result }: Portal): Buffer[] {
  if (described || !statement.described || !result) return [];
  const [before, now] = [statement.described, describeRows(result.fields)];
  statement.described = now;
  return before === 'owed' || !before.equals(now) ? [now] : [];
}

function execute(portal: Portal, most: number, transaction: Transaction): Buffer[] | Error {
  const { result, statement, formats, rowsSent } = portal;
  if (!result) return failure('34000', 'the portal has failed');
  const rows = result.rows.slice(rowsSent, most > 0 ? rowsSent + most : undefined);
  const said = [...result.before.splice(0), dataRows(result, rows, formats)];
  portal.rowsSent += rows.length;
  if (most > 0 && rows.length === most) return [...said, message('s')];
  if (result.error) {
    transaction.skipping = true;
    return [...said, transaction.failed(result.error, statement.query)];
  }
  transaction.succeeded(statement.query);
  return [...said, completion(result)];
}

/** What answers these parts. `foresee` gives a statement's result before it is run, where that is known. */
export function answerParts(
  parts: Part[],
  transaction: Transaction,
  foresee: (statement: Statement) => Result | undefined,
  flushed: boolean,
): Buffer {
  const running = parts.findLast((part) => 'portal' in part)?.portal;
  const output: Buffer[] = running && !parts.some(({ kind }) => kind.startsWith('describe')) ? redescribe(running) : [];
  for (const part of parts) {
    let said: Buffer[] | Error;
    if (part.kind === 'error') said = part.error;
    else if (part.kind === 'execute') said = execute(part.portal, part.most, transaction);
    else if (part.kind === 'describeStatement') {
      const known = running?.statement === part.statement ? running.result : undefined;
      said = describeStatement(part.statement, known ?? foresee(part.statement), flushed);
    } else if (part.kind === 'describePortal') {
      const { result, formats } = part.portal;
      part.portal.described = true;
      said = result?.error && !result.fields ? result.error : [describeRows(result?.fields, formats)];
    } else said = [COMPLETE[part.kind]];
    if (Array.isArray(said)) output.push(...said);
    else {
      transaction.skipping = true;
      return Buffer.concat([...output, transaction.failed(said, running?.statement.query ?? '')]);
    }
  }
  return Buffer.concat(output);
}
