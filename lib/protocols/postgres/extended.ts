// Answers the extended query protocol. A client's messages up to an Execute, a Flush or a Sync are one request here,
// because what Describe must say depends on the test's reply.
import { isError, type OutputDetails, shown } from '../kit';
import { copyResponse } from './copy';
import { parameterTypesOf } from './parameter-types';
import type { Part } from './parts';
import { withoutPasswords } from './passwords';
import type { Portal, Statement } from './prepared';
import { failure, refusal } from './refusal';
import { completion, dataRows, describeRows, type Result } from './results';
import { countParameters, surelyGivesNoRows } from './sql';
import type { Transaction } from './transaction';
import type { PostgresReply } from './types';
import { int16, int32, message } from './wire';

/** What is known of a statement's answer before it is run. */
export interface Foreseen {
  reply?: PostgresReply;
  result?: Result;
}

export interface Circumstances {
  transaction: Transaction;
  foresee: (statement: Statement) => Foreseen;
  /** Whether the client takes a statement's columns after it has sent the values, as only postgres.js 3 does. */
  takesLateColumns: (statement: Statement) => boolean;
}

const COMPLETE = { parse: message('1'), bind: message('2'), close: message('3') };

export function portalOf(parts: Part[]): Portal | undefined {
  return parts.findLast((part) => 'portal' in part)?.portal;
}

const namesOf = (fields: Result['fields']): string[] => (fields ?? []).map(({ name }) => name);

function mistakeInFormats({ formats, result }: Portal): Error | undefined {
  const columns = result?.fields?.length;
  if (!columns || formats.length <= 1 || formats.length === columns) return undefined;
  return refusal('08P01', `bind message has ${formats.length} result formats but query has ${columns} columns`);
}

/** The answer to one request. `flushed` says that the client has asked for it without ending its exchange. */
export class Answer {
  readonly #output: Buffer[] = [];
  /** Set where the test has not declared what the client needs. */
  #testFailure?: string;

  constructor(
    private readonly circumstances: Circumstances,
    private readonly parts: Part[],
    private readonly flushed: boolean,
  ) {}

  compose(): OutputDetails {
    const { transaction } = this.circumstances;
    const running = portalOf(this.parts);
    for (const part of this.parts) {
      const error = this.#answer(part, running);
      if (!error) continue;
      transaction.skipping = true;
      this.#output.push(transaction.failed(error, running?.statement.sql));
      break;
    }
    const output: OutputDetails = transaction.output(this.#output);
    output.failure = this.#testFailure;
    return output;
  }

  #answer(part: Part, running: Portal | undefined): Error | undefined {
    if (part.kind === 'error') return part.error;
    if (part.kind === 'execute') return this.#execute(part.portal, part.most);
    if (part.kind === 'describePortal') return this.#describePortal(part.portal);
    if (part.kind === 'describeStatement') {
      const known = running?.statement === part.statement ? running.result : undefined;
      return this.#describeStatement(part.statement, known);
    }
    const error = part.kind === 'bind' ? mistakeInFormats(part.bound) : undefined;
    if (!error) this.#output.push(COMPLETE[part.kind]);
    return error;
  }

  #describePortal(portal: Portal): Error | undefined {
    const { result, formats } = portal;
    portal.described = true;
    if (result?.error && !result.fields) return result.error;
    this.#output.push(describeRows(result?.fields, formats));
    return undefined;
  }

  #describeStatement(statement: Statement, known: Result | undefined): Error | undefined {
    const { query, sql } = statement;
    const { reply, result } = known ? { reply: undefined, result: known } : this.circumstances.foresee(statement);
    // A stub's error comes once the client has sent its values, so that the test sees them.
    const isOpen = !result && this.flushed && !isError(reply) && !surelyGivesNoRows(sql);
    if (!this.circumstances.takesLateColumns(statement) && isOpen) {
      return this.#blameTest(statement, 'before it sends the values, and no constant reply says what they are');
    }
    const count = Math.max(statement.types.length, countParameters(query));
    statement.types = parameterTypesOf(query, count, statement.types, { parameterTypes: result?.parameterTypes });
    statement.described = isOpen ? 'owed' : describeRows(result?.fields);
    statement.describedFields = result?.fields;
    this.#output.push(message('t', int16(count), ...statement.types.map(int32)));
    if (statement.described !== 'owed') this.#output.push(statement.described);
    return undefined;
  }

  #blameTest({ query }: Statement, circumstance: string): Error {
    const text = `the client asks for the columns of ${shown(withoutPasswords(query))} ${circumstance}`;
    this.#testFailure = `${text}. Declare a step or a stub for this query whose reply is rows or { fields, rows }, and not a function`;
    return failure('XX000', text);
  }

  /** A client keeps a statement's columns, and the test's reply may have others. */
  #redescribe(portal: Portal, result: Result): Error | undefined {
    const { statement } = portal;
    const before = statement.described;
    if (portal.described || !before) return undefined;
    const now = describeRows(result.fields);
    if (before !== 'owed' && before.equals(now)) return undefined;
    if (this.circumstances.takesLateColumns(statement)) {
      statement.described = now;
      this.#output.unshift(now);
      return undefined;
    }
    if (result.rows.length === 0) return undefined;
    const told = shown(namesOf(statement.describedFields));
    if (namesOf(statement.describedFields).join('\0') !== namesOf(result.fields).join('\0')) {
      return this.#blameTest(statement, `only once, and was told ${told}, but the reply has others`);
    }
    result.fields = statement.describedFields;
    return undefined;
  }

  #execute(portal: Portal, most: number): Error | undefined {
    const { result, statement, formats, rowsSent } = portal;
    if (!result && statement.sql.effect === 'copyIn') {
      this.#output.push(copyResponse('G', statement.sql));
      return undefined;
    }
    if (!result) return failure('34000', 'the portal has failed');
    const mistake = this.#redescribe(portal, result) ?? mistakeInFormats(portal);
    if (mistake) return mistake;
    const rows = result.rows.slice(rowsSent, most > 0 ? rowsSent + most : undefined);
    const unknown = rows.length > 0 ? formats.find((format) => format > 1) : undefined;
    if (unknown) return refusal('22023', `unsupported format code: ${unknown}`);
    this.#output.push(...result.before.splice(0), dataRows(result, rows, formats));
    portal.rowsSent += rows.length;
    if (most > 0 && rows.length === most) {
      this.#output.push(message('s'));
      return undefined;
    }
    if (result.error) return result.error;
    portal.completed = true;
    this.circumstances.transaction.succeeded(statement.sql);
    this.#output.push(completion(result));
    return undefined;
  }
}
