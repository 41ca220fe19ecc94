// One connection after its log-in: turns the client's messages into requests.
import {
  type Input,
  isError,
  isRecord,
  NOTHING,
  type Output,
  protocol,
  type Reading,
  type Request,
  type Session,
  type SessionContext,
  shown,
  textOrBytes,
} from '../kit';
import { admit, skip } from './admission';
import { copyResponse, readCopyData } from './copy';
import { Answer, type Circumstances, type Foreseen, portalOf } from './extended';
import { Login } from './login';
import { errorOfMalformed, mistakeInSyntax, noSuchParameter, type Part, PartReader } from './parts';
import { mayBeNameOfVersion3 } from './postgres-js';
import type { Statement } from './prepared';
import { failure } from './refusal';
import { isNotification, resultsOf } from './replies';
import { completion, dataRows, describeRows, errorMessage, type Result, toResult } from './results';
import { asksForArrayTypes, isRoutine, type Sql, statementsOf } from './sql';
import { startUpReply } from './start-up';
import { Transaction } from './transaction';
import type { PostgresMessage, PostgresOptions, PostgresReply } from './types';
import { type Shape, UpstreamReader } from './upstream';
import { ARRAY_TYPES, OID } from './values';
import { type Body, cstring, message, notification, readMessage } from './wire';

type Query = Request<PostgresMessage, PostgresReply>;

/** A COPY FROM STDIN that waits for its data. */
interface CopyIn {
  query: string;
  isExtended: boolean;
  /** Set where an upstream has not been sent the statement. */
  isHeldBack?: boolean;
  isRefused?: boolean;
}

const WANTED = 'the type of a message: Query, Parse, Bind, Describe, Execute, Close, Flush, Sync or Terminate';
const UNKNOWN_TYPE = errorMessage(failure('08P01', 'invalid frontend message type', 'FATAL'));
const ARRAY_TYPES_REPLY = { fields: ['oid', 'typarray'].map((name) => ({ name, dataTypeID: OID })), rows: ARRAY_TYPES };

/**
 * How many statements run before the first result. A lone error is that of the application's own statement, so a BEGIN
 * or a SAVEPOINT before it takes effect, unless the query could not even be parsed.
 */
function statementsBefore(results: Result[], statements: readonly Sql[]): number {
  const error = results.length === 1 ? results[0]?.error : undefined;
  if (!error || (error as { code?: string }).code === '42601') return 0;
  return Math.max(
    0,
    statements.findIndex((sql) => !sql.isRoutine),
  );
}

export class PostgresSession implements Session<PostgresMessage, PostgresReply> {
  readonly #transaction = new Transaction();
  readonly #parts: PartReader;
  readonly #login: Login;
  readonly #upstream: UpstreamReader;
  readonly #circumstances: Circumstances;
  #copy?: CopyIn;
  #hasAskedForArrayTypes = false;

  constructor(
    options: PostgresOptions,
    private readonly context: SessionContext<PostgresMessage, PostgresReply>,
  ) {
    this.#login = new Login(options, context);
    this.#parts = new PartReader(this.#transaction, (fields) => this.#foreseeReply(fields));
    this.#upstream = new UpstreamReader(this.#login, this.#transaction, () => this.#refuseCopy());
    this.#circumstances = {
      transaction: this.#transaction,
      foresee: (statement) => this.#foresee(statement),
      takesLateColumns: (statement) => this.#isPostgresJs3(statement),
    };
  }

  ready(): boolean {
    return this.#login.phase === 'done';
  }

  mayAbort(): boolean {
    return this.#copy !== undefined;
  }

  push(reply: PostgresReply): Output {
    if (isNotification(reply)) return notification(reply.notification);
    // Outside a query, a server has only one reason for an error: it is ending the session.
    if (isError(reply)) return { bytes: errorMessage(reply, 'FATAL', '57P01'), close: true };
    throw new Error(`${shown(reply)} answers no query: none is open`);
  }

  readReply(input: Input, open: (index?: number) => Query | undefined): ReturnType<UpstreamReader['read']> {
    return this.#upstream.read(input, open);
  }

  *read(input: Input): Reading<Query> {
    const login = this.ready() ? undefined : yield* this.#login.read(input);
    if (login) {
      this.#parts.speaksUtf8 = this.#login.speaksUtf8;
      return login;
    }
    if (this.context.forwarded) this.#transaction.isKnown = false;
    if (this.#copy?.isRefused) this.#copy = undefined;
    if (this.#copy && 'dcfHS'.includes(String.fromCharCode(yield* input.peek()))) {
      return yield* this.#readCopy(input, this.#copy);
    }
    const parts: Part[] = [];
    for (;;) {
      if (parts.length > 0 && 'SQXdcf'.includes(String.fromCharCode(yield* input.peek()))) {
        return this.#extended(parts, false);
      }
      const body = this.#copy
        ? yield* readMessage(input, 'X', 'CopyData, CopyDone or CopyFail', UNKNOWN_TYPE)
        : yield* readMessage(input, 'QPBDECHSXdcf', WANTED, UNKNOWN_TYPE);
      if (body.type === 'H') return parts.length > 0 ? this.#extended(parts, true) : {};
      if (!'PBDEC'.includes(body.type)) return this.#single(body);
      parts.push(this.#parts.read(body));
      if (body.type === 'E') return this.#extended(parts, false);
    }
  }

  #single(body: Body): Query {
    if (body.type === 'Q') return this.#readQuery(body);
    if (body.type === 'S') {
      return this.#shaped('sync', { routine: () => this.#transaction.ready(), reply: () => NOTHING });
    }
    // What is left of a COPY that has failed is dropped.
    if (body.type !== 'X') return {};
    return { message: { type: 'terminate' } as PostgresMessage, goodbye: true, routine: () => ({ close: true }) };
  }

  #shaped(shape: Shape, request: Query): Query {
    request.answeredWith = this.#loseTrack;
    this.#upstream.shapes.set(request, shape);
    return request;
  }

  readonly #loseTrack = (): void => {
    this.#transaction.isKnown = false;
  };

  #isPostgresJs3({ name }: Statement): boolean {
    return this.#hasAskedForArrayTypes || (this.#login.mayBePostgresJs && mayBeNameOfVersion3(name));
  }

  #foreseeReply(fields: Partial<PostgresMessage>): PostgresReply | undefined {
    const reply = this.context.foresee(fields);
    if (!protocol.tagOf(reply)) return reply;
    const { value } = reply as { value?: unknown };
    const answers = Array.isArray(value) ? (value as PostgresReply[]).filter((one) => !isNotification(one)) : [];
    return protocol.tagOf(reply) === 'protocol.many' ? answers[0] : undefined;
  }

  #foresee({ query, sql }: Statement): Foreseen {
    const reply = this.#foreseeReply({ query });
    if (reply !== undefined && !isError(reply)) return { reply, result: resultsOf(reply, query)[0] };
    if (isRoutine(query)) return { result: this.#routineResult(query, sql) };
    const lastResort = reply ?? startUpReply(query, [], this.#login.identity);
    if (lastResort === undefined || isError(lastResort)) return { reply: lastResort };
    return { result: resultsOf(lastResort, query)[0] };
  }

  #routineResult(query: string, sql: Sql, alone = true): Result {
    return sql.isRoutine ? this.#transaction.routineResult(sql, alone) : toResult(ARRAY_TYPES_REPLY, query);
  }

  /** Adds the answer to what a library asks before an application's first query. */
  #withLastResort(request: Query, { query, values }: PostgresMessage): Query {
    if (request.routine) {
      this.#hasAskedForArrayTypes ||= asksForArrayTypes(query);
      return request;
    }
    const reply = startUpReply(query, values, this.#login.identity);
    if (reply === undefined) return request;
    request.lastResort = true;
    request.routine = () => request.reply?.(reply) ?? NOTHING;
    return request;
  }

  #readQuery(body: Body): Query {
    let query;
    try {
      query = this.#parts.query(body);
      if (typeof query === 'string') body.end();
    } catch (thrown) {
      query = errorOfMalformed(thrown);
    }
    if (typeof query !== 'string') return this.#unreadableQuery(query);
    return this.#collectsData(query) ? this.#startCopy(query) : this.#simple(query);
  }

  #unreadableQuery(error: Error): Query {
    const answer = (): Output => (this.#transaction.skipping ? NOTHING : this.#refuseQuery(error));
    return this.#shaped('simple', { routine: answer, reply: answer });
  }

  #refuseQuery(error: Error): Output {
    const transaction = this.#transaction;
    return transaction.output([transaction.failed(error), transaction.ready()]);
  }

  /** What forbids a statement of a simple query. */
  #refusalOf(sql: Sql, alone: boolean): Error | undefined {
    const transaction = this.#transaction;
    const refusal = transaction.refusal(sql, alone);
    if (refusal || sql.parameters.size === 0 || !transaction.isKnown) return refusal;
    return noSuchParameter([...sql.parameters][0] ?? 0);
  }

  /** Runs before any answer to a simple query, and gives the one that the real server would force. */
  #overruleSimple(statements: readonly [Sql, ...Sql[]], getsTestsError = false): Output | undefined {
    const transaction = this.#transaction;
    if (transaction.skipping) return NOTHING;
    if (transaction.isKnown) {
      transaction.statements.drop('');
      transaction.portals.drop('');
    }
    const [first] = statements;
    const error =
      transaction.isKnown && !getsTestsError
        ? (mistakeInSyntax(statements) ?? this.#refusalOf(first, statements.length === 1))
        : transaction.aborted(first);
    return error && this.#refuseQuery(error);
  }

  /** `count` results answer the statements. The last may stand for several. */
  #run(statements: readonly Sql[], count: number, resultAt: (at: number) => Result | undefined): Output {
    const transaction = this.#transaction;
    const output = [];
    for (let at = 0; at < Math.max(count, statements.length); at++) {
      const sql = statements[at];
      const refusal = at > 0 && sql ? this.#refusalOf(sql, false) : undefined;
      const result = refusal ? undefined : resultAt(at);
      if (result) {
        const description = result.fields ? describeRows(result.fields) : NOTHING;
        output.push(...result.before, description, dataRows(result, result.rows));
      }
      const error = refusal ?? result?.error;
      if (error) {
        output.push(transaction.failed(error, sql));
        break;
      }
      if (result) output.push(completion(result));
      if (sql) transaction.succeeded(sql);
    }
    if (!transaction.fatal) output.push(transaction.ready());
    return transaction.output(output);
  }

  #simple(query: string): Query {
    const statements = statementsOf(query);
    const routineAt = (at: number): Result =>
      this.#routineResult(query, statements[at] ?? statements[0], statements.length === 1);
    const message = { query, values: [] };
    const mayBeRefused = statements.some((sql) => sql.effect ?? (sql.hasBadSyntax || sql.parameters.size > 0));
    const getsTestsError = mayBeRefused && isError(this.#foreseeReply(message));
    const request: Query = {
      message,
      routine: isRoutine(query) ? () => this.#run(statements, statements.length, routineAt) : undefined,
      reply: (reply) => {
        const results = resultsOf(reply, query);
        const lead = statementsBefore(results, statements);
        return this.#run(statements, lead + results.length, (at) => (at < lead ? routineAt(at) : results[at - lead]));
      },
      overrule: () => this.#overruleSimple(statements, getsTestsError),
    };
    return this.#shaped('simple', this.#withLastResort(request, message));
  }

  /** An error that is declared for the statement alone comes before any data, as that for a missing table does. */
  #collectsData(query: string): boolean {
    const statements = statementsOf(query);
    if (statements.length > 1 || statements[0].effect !== 'copyIn') return false;
    const ignoresData = (pattern: unknown): boolean => !isRecord(pattern) || !('data' in pattern);
    return !isError(this.context.foresee({ query }, ignoresData));
  }

  #refuseCopy(): void {
    if (this.#copy) this.#copy.isRefused = true;
  }

  #startCopy(query: string): Query {
    const statements = statementsOf(query);
    // An upstream that was asked would wait for data that a stub then takes.
    const isHeldBack = this.context.forwarded && this.context.expects({ query });
    const copy: CopyIn = { query, isExtended: false, isHeldBack };
    this.#copy = copy;
    const answer = (): Output => copyResponse('G', statements[0]);
    const overrule = (): Output | undefined => {
      const forced = this.#overruleSimple(statements);
      copy.isRefused = forced !== undefined;
      return forced;
    };
    return this.#shaped({ copies: query }, { routine: answer, reply: answer, overrule, local: isHeldBack });
  }

  *#readCopy(input: Input, copy: CopyIn): Reading<Query> {
    const data = yield* readCopyData(input);
    this.#copy = undefined;
    const { query, isExtended, isHeldBack } = copy;
    const transaction = this.#transaction;
    const finish = (result: Result): Output => {
      if (!isExtended) return this.#run(statementsOf(query), 1, () => result);
      transaction.skipping = result.error !== undefined;
      const end = result.error ? transaction.failed(result.error) : completion(result);
      return transaction.output([...result.before, end]);
    };
    const shape = isExtended ? 'copied' : 'simple';
    const overrule = (): Output | undefined => (copy.isRefused ? NOTHING : undefined);
    if (typeof data === 'string') {
      const answer = (): Output => finish(toResult(failure('57014', `COPY from stdin failed: ${data}`), query));
      return this.#shaped(shape, { routine: answer, reply: answer, overrule, local: isHeldBack });
    }
    const whole = isHeldBack ? [message('Q', cstring(query)), message('d', data), message('c')] : undefined;
    return this.#shaped(shape, {
      message: { query, values: [], data: textOrBytes(data) },
      reply: (reply) => finish(this.#onlyResult(reply, query)),
      overrule,
      forward: whole && Buffer.concat(whole),
    });
  }

  #onlyResult(reply: PostgresReply, query: string): Result {
    const [only, another] = resultsOf(reply, query);
    if (!only || another) throw new Error('a query with parameters is one statement, and has one result');
    return only;
  }

  /** `flushed` says that the client has asked for the answers without ending its exchange. */
  #extended(parts: Part[], flushed: boolean): Query {
    const transaction = this.#transaction;
    const answer = (admitted = parts): Output => new Answer(this.#circumstances, admitted, flushed).compose();
    const portal = portalOf(parts);
    const isNews = portal !== undefined && !portal.announced && !parts.some(({ kind }) => kind === 'error');
    const copies = portal && parts.at(-1)?.kind === 'execute' && this.#collectsData(portal.statement.query);
    const copy: CopyIn | undefined = copies ? { query: portal.statement.query, isExtended: true } : undefined;
    this.#copy = copy;
    const overrule = (): Output | undefined => {
      const forced = transaction.skipping ? undefined : admit(parts, transaction, this.#defersAbort(parts));
      if (!forced && !transaction.skipping) return undefined;
      if (copy) copy.isRefused = true;
      if (forced) return answer(forced);
      skip(parts);
      return NOTHING;
    };
    if (!isNews || copy || this.#collectsData(portal.statement.query)) {
      return this.#shaped(parts, { routine: () => answer(), reply: () => answer(), overrule });
    }
    portal.announced = true;
    const { query, sql } = portal.statement;
    const answerWith = (result: Result): Output => {
      portal.result = result;
      return answer();
    };
    const message = { query, values: portal.values };
    if (portal.storedValues) protocol.withExtras(message, { storedAs: { query, values: portal.storedValues } });
    portal.getsTestsError = sql.effect !== undefined && isError(this.#foreseeReply(message));
    const request: Query = {
      message,
      routine: isRoutine(query) ? () => answerWith(this.#routineResult(query, sql)) : undefined,
      reply: (reply) => answerWith(this.#onlyResult(reply, query)),
      overrule,
    };
    return this.#shaped(parts, this.#withLastResort(request, message));
  }

  #defersAbort(parts: Part[]): boolean {
    const last = parts.at(-1);
    return last?.kind === 'describeStatement' && this.#isPostgresJs3(last.statement);
  }
}
