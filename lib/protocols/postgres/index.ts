import {
  type Input,
  isError,
  isRecord,
  NOTHING,
  onlyFields,
  type Output,
  protocol,
  type ProtocolDefinition,
  type Reading,
  type Request,
  type Session,
  type SessionContext,
  shown,
  textPattern,
  withTextFields,
} from '../kit';
import { answerParts, type Part, Prepared, type Statement } from './extended';
import { Login } from './login';
import { commandOf, completion, dataRows, describeRows, errorMessage, type Result, toResult } from './results';
import { asksForArrayTypes, isRoutine, statementsOf } from './sql';
import { Transaction } from './transaction';
import type { PostgresMessage, PostgresOptions, PostgresReply } from './types';
import { type Shape, UpstreamReader } from './upstream';
import { notification, readMessage } from './wire';

type Query = Request<PostgresMessage, PostgresReply>;

const MESSAGE_FIELDS = ['query', 'values', 'type', 'user', 'database', 'parameters'];
const WANTED = 'the type of a message: Query, Parse, Bind, Describe, Execute, Close, Flush, Sync or Terminate';

const isNotification = (reply: unknown): reply is { notification: unknown } =>
  isRecord(reply) && 'notification' in reply;

/** One reply for each statement. A notification in answer to a query comes after an empty result. */
function repliesIn(reply: PostgresReply): unknown[] {
  if (isNotification(reply)) return [{ notifications: [reply.notification] }];
  if (!isRecord(reply) || !('results' in reply)) return [reply];
  if (Array.isArray(reply.results) && reply.results.length > 0) return reply.results;
  throw new Error(`results is a list with one result for each statement, not ${shown(reply.results)}`);
}

class PostgresSession implements Session<PostgresMessage, PostgresReply> {
  readonly #transaction = new Transaction();
  readonly #prepared = new Prepared();
  readonly #login: Login;
  readonly #upstream: UpstreamReader;

  constructor(
    options: PostgresOptions,
    private readonly context: SessionContext<PostgresMessage, PostgresReply>,
  ) {
    this.#login = new Login(options, context);
    this.#upstream = new UpstreamReader(this.#login, this.#transaction);
  }

  ready(): boolean {
    return this.#login.phase === 'done';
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
    if (login) return login;
    const parts: Part[] = [];
    for (;;) {
      if (parts.length > 0 && 'SQX'.includes(String.fromCharCode(yield* input.peek())))
        return this.#extended(parts, false);
      const body = yield* readMessage(input, 'QPBDECHSX', WANTED);
      if (body.type === 'Q') return this.#simple(body.string());
      if (body.type === 'X')
        return { message: { type: 'terminate' } as PostgresMessage, goodbye: true, routine: () => ({ close: true }) };
      if (body.type === 'S')
        return this.#shaped('sync', { routine: () => this.#transaction.ready(), reply: () => NOTHING });
      if (body.type === 'H') return parts.length > 0 ? this.#extended(parts, true) : {};
      parts.push(this.#prepared.read(body));
      if (body.type === 'E') return this.#extended(parts, false);
    }
  }

  #shaped(shape: Shape, request: Query): Query {
    this.#upstream.shapes.set(request, shape);
    return request;
  }

  #simple(query: string): Query {
    const transaction = this.#transaction;
    const statements = statementsOf(query);
    const run = (count: number, resultOf: (statement: string, at: number) => Result): Output => {
      const output = [];
      for (let at = 0; at < count; at++) {
        const statement = statements[at] ?? query;
        const result = resultOf(statement, at);
        output.push(
          ...result.before,
          result.fields ? describeRows(result.fields) : NOTHING,
          dataRows(result, result.rows),
        );
        output.push(result.error ? transaction.failed(result.error, statement) : completion(result));
        if (result.error) break;
        // One reply may stand for several statements.
        for (const done of at === count - 1 ? statements.slice(at) : [statement]) transaction.succeeded(done);
      }
      return {
        bytes: Buffer.concat([...output, transaction.fatal ? NOTHING : transaction.ready()]),
        close: transaction.fatal,
      };
    };
    return this.#shaped('simple', {
      message: { query, values: [] },
      routine: isRoutine(query)
        ? () =>
            run(statements.length, (statement) =>
              transaction.routineResult(asksForArrayTypes(query) ? query : statement),
            )
        : undefined,
      reply(reply) {
        const replies = repliesIn(reply);
        return run(replies.length, (statement, at) => toResult(replies[at], statement));
      },
      overrule() {
        const refusal = transaction.refusal(statements[0]!);
        return transaction.skipping ? NOTHING : refusal && run(1, (statement) => toResult(refusal, statement));
      },
    });
  }

  #foresee = ({ query }: Statement): Result | undefined => {
    const reply = this.context.foresee({ query });
    if (reply === undefined || isError(reply) || protocol.tagOf(reply)) {
      return isRoutine(query) ? this.#transaction.routineResult(query) : undefined;
    }
    return toResult(repliesIn(reply)[0], query);
  };

  /** `flushed` says that the client has asked for the answers without ending its exchange. */
  #extended(parts: Part[], flushed: boolean): Query {
    const transaction = this.#transaction;
    const answer = (): Output => ({
      bytes: answerParts(parts, transaction, this.#foresee, flushed),
      close: transaction.fatal,
    });
    const skipped = (): Output | undefined => (transaction.skipping ? NOTHING : undefined);
    const portal = parts.findLast((part) => 'portal' in part)?.portal;
    if (!portal || portal.announced || parts.some(({ kind }) => kind === 'error')) {
      return this.#shaped(parts, { routine: answer, reply: answer, overrule: skipped });
    }
    portal.announced = true;
    const { query } = portal.statement;
    const answerWith = (result: Result): Output => ((portal.result = result), answer());
    return this.#shaped(parts, {
      message: { query, values: portal.values },
      routine: isRoutine(query) ? () => answerWith(transaction.routineResult(query)) : undefined,
      reply(reply) {
        const [only, another] = repliesIn(reply);
        if (another) throw new Error('a query with parameters is one statement, and has one result');
        return answerWith(toResult(only, query));
      },
      overrule() {
        const refusal = transaction.refusal(query);
        return skipped() ?? (refusal && answerWith(toResult(refusal, query)));
      },
    });
  }
}

export function definition(options: PostgresOptions): ProtocolDefinition<PostgresMessage, PostgresReply> {
  return {
    name: 'postgres',
    upgradesToTls: true,
    connect: (context) => new PostgresSession(options, context),
    label: ({ type, query }) => type ?? (asksForArrayTypes(query) ? 'array types' : commandOf(query) || 'empty query'),
    text: ({ query }) => query ?? '',
    isPush: isNotification,
    check(reply) {
      for (const one of repliesIn(reply)) toResult(one, '');
    },
    pattern(pattern) {
      if (typeof pattern === 'string') return { query: pattern };
      onlyFields(pattern, MESSAGE_FIELDS, 'a PostgreSQL message');
      const { values } = pattern;
      const message = withTextFields(pattern, ['query', 'type', 'user', 'database']);
      const asText = (value: unknown): unknown => (value === null ? null : textPattern(value, "a query's value"));
      return Array.isArray(values) ? { ...message, values: values.map(asText) } : message;
    },
    // Its bytes may hold the password itself, though its fields do not.
    mask: (message) => (message.type === 'password' ? { ...message } : message),
    store: ({ type, query, values }) => (type ? { type } : { query, values }),
  };
}
