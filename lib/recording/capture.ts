import { types } from 'node:util';
import { ROUTINE } from '../bytes/protocol/tagged';
import type { DataType, Entry } from '../conversation/events';
import { type ConnectionRecord, entriesOf, type Log } from '../conversation/log';
import { withoutPasswords } from '../conversation/passwords';
import { redactor } from '../conversation/redacted';
import { isLiteral } from '../support/copy';
import type { Happening } from './format';

// Deeper values cannot be stored at all.
const DEEPEST_SEARCHED = 200;

type Draft = { connection: number } & (
  | Omit<Exclude<Happening, { type: DataType }>, 'connection'>
  | { type: DataType; from: number; to: number }
  // A routine request is kept only if something turns out to depend on it.
  | { type: DataType; message: unknown; optional?: boolean }
);

/** What a recording has noted of one connection. */
interface Side {
  readonly number: number;
  readonly record: ConnectionRecord;
  readonly closed: Set<string>;
  /** By the offset at which they start. */
  readonly requests: Map<number, { draft: Draft & { optional?: boolean }; subscribes?: boolean }>;
  /** Subscriptions, and the routine's answers to them, that no push has followed yet. */
  unconfirmed: { optional?: boolean }[];
  saidGoodbye?: boolean;
  /** Under `ordered: false`: the requests that have had no reply, oldest first. */
  readonly unanswered: Draft[];
}

function storedForm(message: unknown, { protocol }: ConnectionRecord): unknown {
  const masked = withoutPasswords(message, protocol);
  return protocol?.definition.store?.(masked) ?? masked;
}

/** An instance of a user's class would be read back as a plain object, which may be encoded in another way. */
function holdsInstance(value: unknown, depth = 0): boolean {
  if (typeof value !== 'object' || value === null || types.isUint8Array(value) || types.isDate(value)) return false;
  if (depth > DEEPEST_SEARCHED) return false;
  const anyOf = (items: Iterable<unknown>): boolean => [...items].some((item) => holdsInstance(item, depth + 1));
  if (Array.isArray(value) || types.isMap(value) || types.isSet(value)) return anyOf(value);
  const isPlainError = types.isNativeError(value) && value.constructor.name === 'Error';
  return !(isLiteral(value) || isPlainError) || anyOf(Object.values(value));
}

/** With no order, a replay's send answers the last open request. So a reply stands before any later one that is open. */
function placeOfReply(drafts: Draft[], { unanswered }: Side, request: Draft | undefined): number {
  const at = request ? unanswered.indexOf(request) : -1;
  if (at === -1) return drafts.length;
  unanswered.splice(at, 1);
  const later = unanswered[at];
  return later ? drafts.lastIndexOf(later) : drafts.length;
}

/** Adds what a request or a reply that was passed on means for a replay, which performs the routine afresh. */
function addRelayed(
  drafts: Draft[],
  side: Side,
  { message, answers, about, subscribes, goodbye }: Log['relayed'][number],
): void {
  const { number: connection, record } = side;
  const byRoutine = (optional: boolean): Draft & { optional: boolean } => {
    const draft = { connection, type: 'sent', message: ROUTINE, optional } as const;
    drafts.push(draft);
    return draft;
  };
  if (message.direction === 'received') {
    side.saidGoodbye ||= goodbye;
    if (message.value === undefined) return;
    const draft = {
      connection,
      type: 'received',
      message: storedForm(message.value, record),
      optional: message.routine,
    } as const;
    drafts.push(draft);
    side.requests.set(message.from, { draft, subscribes });
    if (!message.routine && record.protocol?.definition.ordered === false) side.unanswered.push(draft);
    if (subscribes && record.protocol?.definition.ordered === false) side.unconfirmed.push(draft, byRoutine(true));
    return;
  }
  const request = side.requests.get(answers ?? -1);
  if (message.routine || (message.value === undefined && !message.raw)) {
    if (request?.subscribes) side.unconfirmed.push(request.draft, byRoutine(true));
    else if (request && !request.draft.optional) byRoutine(false);
    return;
  }
  if (about !== undefined) {
    // A subscription that was refused is this request.
    if (record.protocol?.definition.ordered === false) side.unconfirmed.splice(-2);
    drafts.push({ connection, type: 'received', message: storedForm(about, record) });
  } else if (request) request.draft.optional = false;
  else for (const draft of side.unconfirmed.splice(0)) draft.optional = false;
  const { from, to, value } = message;
  const asBytes = message.raw || holdsInstance(value);
  const reply: Draft = asBytes ? { connection, type: 'sent', from, to } : { connection, type: 'sent', message: value };
  drafts.splice(placeOfReply(drafts, side, request?.draft), 0, reply);
}

function addEntry(drafts: Draft[], side: Side, entry: Entry): void {
  const connection = side.number;
  switch (entry.type) {
    case 'received':
    case 'sent': {
      if (side.record.protocol) return;
      const last = drafts.at(-1);
      if (last?.connection === connection && last.type === entry.type && 'to' in last) last.to = entry.to;
      else drafts.push({ connection, type: entry.type, from: entry.from, to: entry.to });
      return;
    }
    case 'connected':
    case 'client-closed':
    case 'client-reset':
    case 'server-closed':
    case 'server-reset': {
      // A reset after the same side's FIN adds nothing that a replay could act out.
      const who = entry.type.split('-')[0]!;
      if (!side.closed.has(who) && !(who === 'server' && side.saidGoodbye))
        drafts.push({ connection, type: entry.type });
      side.closed.add(who);
    }
  }
}

/** What happened on these connections, in order, with consecutive data of one side joined. */
export function capture(log: Log, records: ConnectionRecord[]): Happening[] {
  const redacted = redactor();
  const sides = new Map<number, Side>();
  for (const [index, record] of records.entries()) {
    const encoded = redacted(record, 'sent').hidden.find((hidden) => hidden.encoded);
    if (encoded) {
      throw new Error(
        `the server sent redact[${encoded.secret - 1}] in an encoded form, such as base64. Add that form to redact`,
      );
    }
    sides.set(record.id, {
      number: index + 1,
      record,
      closed: new Set(),
      requests: new Map(),
      unconfirmed: [],
      unanswered: [],
    });
  }

  const drafts: Draft[] = [];
  let [row, next] = [0, 0];
  const addRelayedSoFar = (): void => {
    for (let relayed; (relayed = log.relayed[next]) && relayed.row <= row; next++) {
      const side = sides.get(relayed.connection);
      if (side) addRelayed(drafts, side, relayed);
    }
  };
  for (const entry of entriesOf(log)) {
    const side = sides.get(entry.connection);
    if (side) addEntry(drafts, side, entry);
    row++;
    addRelayedSoFar();
  }

  return drafts.flatMap((draft): Happening[] => {
    if (!('to' in draft)) return 'optional' in draft && draft.optional ? [] : [draft];
    const pieces = redacted(records[draft.connection - 1]!, draft.type).pieces(draft.from, draft.to);
    return pieces.length > 0 ? [{ connection: draft.connection, type: draft.type, pieces }] : [];
  });
}
