// Reads a real server's replies, as a test would have written them.
import { type Input, type Reading, type Request, textOrBytes, type UpstreamReply } from '../kit';
import { rememberKey } from './cancel-keys';
import type { Login } from './login';
import type { Part } from './parts';
import { commandOf } from './results';
import { isRoutine } from './sql';
import type { Transaction } from './transaction';
import type { PostgresField, PostgresMessage, PostgresReply, PostgresResult } from './types';
import { BOOL, INT4, SIZES, TEXT, typeOfColumn } from './values';
import { type Body, readMessage } from './wire';

type Asked = Request<PostgresMessage, PostgresReply>;
type Heard = UpstreamReply<PostgresMessage, PostgresReply>;
type Draft = { -readonly [Key in keyof PostgresResult]: PostgresResult[Key] } & { rows: object[]; copied?: Buffer[] };

/** What a request after the log-in consists of. `copies` starts a COPY, and `copied` is the data of an extended one. */
export type Shape = 'simple' | 'sync' | 'copied' | { copies: string } | Part[];

const TYPES = 'RKSZTtDCEINAnsv123GHWdcV';
const ANSWERS = {
  parse: '1',
  bind: '2',
  close: '3',
  describeStatement: 'Tn',
  describePortal: 'Tn',
  execute: 'CIsG',
  error: 'E',
};

function toError({ message, ...fields }: { message: string }): Error {
  return Object.assign(new Error(message), fields);
}

function readNotification(body: Body): { channel: string; payload: string; processId: number } {
  const processId = body.int32();
  return { channel: body.string(), payload: body.string(), processId };
}

/** With only what differs from the defaults. */
function readField(body: Body, binary: () => void): PostgresField {
  const [name, tableID, columnID, dataTypeID] = [body.string(), body.int32(), body.int16(), body.int32()];
  const [dataTypeSize, dataTypeModifier] = [(body.int16() << 16) >> 16, body.int32()];
  if (body.int16() === 1) binary();
  return {
    name,
    dataTypeID,
    ...(tableID !== 0 && { tableID, columnID }),
    ...(dataTypeSize !== (SIZES[dataTypeID] ?? -1) && { dataTypeSize }),
    ...(dataTypeModifier !== -1 && { dataTypeModifier }),
  };
}

function readRow(body: Body, fields: readonly PostgresField[]): object {
  const values = body
    .list(() => body.value())
    .map((bytes, at) => {
      const [text, type] = [bytes?.toString() ?? null, fields[at]?.dataTypeID];
      return text === null ? null : type === INT4 ? Number(text) : type === BOOL ? text === 't' : text;
    });
  const names = fields.map(({ name }) => name);
  return new Set(names).size === values.length
    ? Object.fromEntries(names.map((name, at) => [name, values[at]]))
    : values;
}

/** Leaves out all that would be filled in again. */
function shortest(draft: Draft, query: string): PostgresResult | object[] | Error {
  const { rows, error, command, rowCount, parameterTypes, copied, ...rest } = draft;
  const fields = draft.fields as PostgresField[] | undefined;
  if (error && rows.length === 0 && !draft.notices && !parameterTypes && !copied) return error;
  const follows = (field: PostgresField, at: number): boolean =>
    Object.keys(field).length === 2 &&
    Object.keys(rows[0]!)[at] === field.name &&
    field.dataTypeID === typeOfColumn(rows.map((row) => (row as Record<string, unknown>)[field.name]));
  const result = {
    ...(rows.length > 0 && { rows }),
    ...rest,
    data: copied && textOrBytes(Buffer.concat(copied)),
    fields: rows.length > 0 && !Array.isArray(rows[0]) && fields?.every(follows) ? undefined : fields,
    command: command === commandOf(query) ? undefined : command,
    rowCount: rowCount === rows.length && !copied ? undefined : rowCount,
    parameterTypes: parameterTypes?.every((type) => type === TEXT) ? undefined : parameterTypes,
    error,
  };
  const said = Object.entries(result).filter(([, value]) => value !== undefined);
  return said.every(([key]) => key === 'rows') ? rows : Object.fromEntries(said);
}

/** Adds a message to the result that it belongs to. Gives whether it ends that result. */
function absorb(draft: Draft, body: Body, lossy: () => void): boolean {
  if (body.type === 'T') draft.fields = body.list(() => readField(body, lossy));
  else if (body.type === 't') draft.parameterTypes = body.list(() => body.int32());
  else if (body.type === 'D') draft.rows.push(readRow(body, (draft.fields ?? []) as PostgresField[]));
  else if (body.type === 'N') draft.notices = [...(draft.notices ?? []), body.notice()];
  else if (body.type === 'A') draft.notifications = [...(draft.notifications ?? []), readNotification(body)];
  else if (body.type === 'E') draft.error = toError(body.notice());
  else if (body.type === 'H') draft.copied = [];
  else if (body.type === 'd') draft.copied?.push(Buffer.from(body.rest()));
  else if (body.type === 'C') {
    const [, command, count] = /^(.*?)(?: 0(?= ))?(?: (\d+))?$/s.exec(body.string())!;
    Object.assign(draft, { command, rowCount: count === undefined ? undefined : Number(count) });
  } else if (body.type === 'W') body.fail('a result, and not replication, which is not supported');
  return 'CEI'.includes(body.type);
}

export class UpstreamReader {
  readonly shapes = new WeakMap<Asked, Shape>();

  constructor(
    private readonly login: Login,
    private readonly transaction: Transaction,
    private readonly onCopyRefused: () => void,
  ) {}

  *read(input: Input, open: (index?: number) => Asked | undefined): Reading<Heard> {
    this.transaction.isKnown = false;
    const first = yield* this.#next(input);
    const request = open();
    const shape = request && this.shapes.get(request);
    if (first.type === 'A') return { reply: { notification: readNotification(first) } };
    if (!request) return first.type === 'E' ? { reply: toError(first.notice()) } : { routine: true };
    if (!shape) return yield* this.#readLogin(input, first);
    if (shape === 'simple') return yield* this.#readSimple(input, first, request.message?.query ?? '');
    if (shape === 'copied') return yield* this.#readCopied(input, first);
    if (typeof shape === 'object' && 'copies' in shape) return yield* this.#readCopyStart(input, first, shape.copies);
    if (shape !== 'sync' && first.type !== 'Z') return yield* this.#readExtended(input, first, shape, request);
    // After an error, the server says nothing to what comes before the next Sync.
    let answers = 1;
    while (open(answers - 1) && this.shapes.get(open(answers - 1)!) !== 'sync') answers++;
    if (first.type === 'E') return { reply: toError(first.notice()), lossy: true };
    return { routine: true, answers: first.type === 'Z' ? answers : 0 };
  }

  *#next(input: Input): Reading<Body> {
    const body = yield* readMessage(input, TYPES, "the type of a server's message");
    if (body.type === 'Z') this.transaction.status = body.take(1).toString();
    else if (body.type === 'K') rememberKey(body.int32(), body.int32());
    return body;
  }

  *#readCopyStart(input: Input, first: Body, query: string): Reading<Heard> {
    if (first.type !== 'E') return { answers: first.type === 'G' ? 1 : 0, routine: true };
    this.onCopyRefused();
    return { ...(yield* this.#readSimple(input, first, query)), about: { query } };
  }

  *#readCopied(input: Input, first: Body): Reading<Heard> {
    const draft: Draft = { rows: [] };
    let body = first;
    while (!absorb(draft, body, () => undefined)) body = yield* this.#next(input);
    return { answers: 1, reply: shortest(draft, 'COPY') };
  }

  *#readLogin(input: Input, first: Body): Reading<Heard> {
    for (let body = first; ; body = yield* this.#next(input)) {
      if (body.type === 'E') return { answers: 1, reply: toError(body.notice()), about: { type: 'startup' } };
      if (body.type !== 'Z' && (body.type !== 'R' || [0, 12].includes(body.int32()))) continue;
      this.login.phase = body.type === 'Z' ? 'done' : 'password';
      return { answers: 1, routine: true };
    }
  }

  *#readSimple(input: Input, first: Body, query: string): Reading<Heard> {
    const drafts: Draft[] = [];
    let draft: Draft = { rows: [] };
    let lossy = false;
    for (let body = first; body.type !== 'Z'; body = yield* this.#next(input)) {
      if (!absorb(body.type === 'A' ? (drafts.at(-1) ?? draft) : draft, body, () => (lossy = true))) continue;
      drafts.push(draft);
      if (/FATAL|PANIC/.test((draft.error as { severity?: string } | undefined)?.severity ?? '')) break;
      draft = { rows: [] };
    }
    const results = drafts.map((one) => shortest(one, drafts.length === 1 ? query : ''));
    const reply =
      results.length === 1 ? results[0] : { results: results.map((one) => (Array.isArray(one) ? { rows: one } : one)) };
    return { answers: 1, reply, lossy, routine: isRoutine(query) && !drafts.some(({ error }) => error) };
  }

  *#readExtended(input: Input, first: Body, parts: Part[], { message }: Asked): Reading<Heard> {
    const portal = parts.findLast((part) => 'portal' in part)?.portal;
    const statement = portal?.statement ?? parts.findLast((part) => 'statement' in part)?.statement;
    const draft: Draft = portal?.heard ?? { rows: [], ...statement?.heard };
    let lossy = portal?.formats.includes(1) === true;
    let finished: boolean;
    for (let body = first, done = 0; ; body = yield* this.#next(input)) {
      finished = absorb(draft, body, () => (lossy = true));
      if (body.type === 'E' || (ANSWERS[parts[done]!.kind].includes(body.type) && ++done === parts.length)) break;
    }
    if (draft.error && statement?.sql.effect === 'copyIn') this.onCopyRefused();
    if (statement && parts.some(({ kind }) => kind === 'describeStatement'))
      statement.heard = { fields: draft.fields, parameterTypes: draft.parameterTypes };
    if (!message)
      return draft.error && statement && !portal
        ? { answers: 1, reply: draft.error, about: { query: statement.query } }
        : { answers: 1, routine: true };
    // A cursor's rows come in answer to later requests, and are added to this reply.
    if (portal && !finished) portal.heard = draft;
    return {
      answers: 1,
      lossy,
      reply: finished ? shortest(draft, message.query) : draft,
      routine: isRoutine(message.query) && !draft.error,
    };
  }
}
