// A test's reply, as results.
import { isRecord, shown } from '../kit';
import { copyOutResult } from './copy';
import { type Result, toResult } from './results';
import { inQueryOrder } from './select-list';
import { statementsOf } from './sql';
import type { PostgresReply } from './types';

export const isNotification = (reply: unknown): reply is { notification: unknown } =>
  isRecord(reply) && 'notification' in reply;

/** One reply for each statement. A notification in answer to a query comes after an empty result. */
function repliesIn(reply: PostgresReply): unknown[] {
  if (isNotification(reply)) return [{ notifications: [reply.notification] }];
  if (!isRecord(reply) || !('results' in reply)) return [reply];
  if (Array.isArray(reply.results) && reply.results.length > 0) return reply.results;
  throw new Error(`results is a list with one result for each statement, not ${shown(reply.results)}`);
}

export function checkReply(reply: PostgresReply): void {
  for (const one of repliesIn(reply)) if (!copyOutResult(one)) toResult(one, '');
}

export function resultsOf(reply: PostgresReply, query: string): Result[] {
  const statements = statementsOf(query);
  return repliesIn(inQueryOrder(query, reply)).map((one, at) => {
    const sql = statements[at] ?? statements[0];
    return copyOutResult(one, sql) ?? toResult(one, at === 0 ? query : sql.words.join(' '));
  });
}
