// What drivers and ORMs ask by themselves, before and between an application's queries.
import type * as Answers from './start-up-answers';
import type { Answer, StartUpSession, Values } from './start-up-question';
import type { PostgresReply } from './types';

// Every start-up query has one of these, so other queries are turned away without being read.
const HINT =
  /pg_|\bversion\s*\(|current_[sdcu]|session_user|\bshow\s|set_config|\bunlisten\b|\bclose\s+all|\bextension\b|^select 1$|1\s*\+\s*1/i;

function answersTo(query: string): Answer[] {
  if (!HINT.test(query)) return [];
  return (require('./start-up-answers') as typeof Answers).answersTo(query);
}

export function isStartUpQuery(query: string): boolean {
  return answersTo(query).length > 0;
}

/** Without the values, the reply has the right columns and types of parameters all the same. */
export function startUpReply(query: string, values: Values, session: StartUpSession): PostgresReply | undefined {
  const results = answersTo(query).map((answer) => answer({ values, session }));
  return results.length > 1 ? { results } : results[0];
}
