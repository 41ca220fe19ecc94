import { Fault, MALFORMED, PROTOCOL_ERROR } from './fields';

/** The limit is mosquitto's. */
const MOST_SLASHES = 200;
const WILDCARD = /[+#]/;
const SHARED_FILTER = /^\$share\/[^/+#]+\/./s;

function checkDepth(topic: string, name: string, code: number): void {
  if (topic.length > MOST_SLASHES && topic.split('/').length > MOST_SLASHES + 1) {
    throw new Fault(`${name} must have at most ${MOST_SLASHES} slashes`, code);
  }
}

export function checkTopic(topic: string, name: string): void {
  if (topic === '') throw new Fault(`${name} must not be empty`, PROTOCOL_ERROR);
  if (WILDCARD.test(topic)) throw new Fault(`${name} must have no wildcard (+ or #)`, PROTOCOL_ERROR);
  checkDepth(topic, name, PROTOCOL_ERROR);
}

export function checkFilter(filter: string): void {
  if (filter === '') throw new Fault('a topic filter must not be empty', MALFORMED);
  const levels = filter.split('/');
  if (levels.some((level) => level.length > 1 && WILDCARD.test(level))) {
    throw new Fault('a wildcard (+ or #) must be a whole level of its topic filter', MALFORMED);
  }
  if (levels.slice(0, -1).includes('#')) throw new Fault('# must be the last level of its topic filter', MALFORMED);
  checkDepth(filter, 'a topic filter', MALFORMED);
}

/** Before version 5, `$share` is a level like any other. */
export function checkSharing(filter: string, noLocal: boolean): void {
  if (!filter.startsWith('$share/')) return;
  if (!SHARED_FILTER.test(filter)) {
    throw new Fault('a shared filter must be $share/group/filter, with no wildcard in the group', PROTOCOL_ERROR);
  }
  if (noLocal) throw new Fault('a shared subscription must not set No Local (nl)', PROTOCOL_ERROR);
}
