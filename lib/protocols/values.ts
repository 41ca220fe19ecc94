// The members of `protocol` that make and read special values. The built-in protocols use them too.
import { ROUTINE, type Tagged, tagged, tagOf } from '../bytes/protocol/tagged';
import { strict } from '../support/arity';
import { string, wrongValue } from '../support/usage';
import type { RedisReply } from './redis/types';

const RESERVED_TAGS = ['bytes', 'hex', 'error', 'map', 'set', 'date', 'raw', 'routine', 'hidden', 'around', 'exactly'];

function status(text: string): Tagged<'status', string> {
  string(text, 'protocol.redis.status: text');
  return tagged('status', text);
}

function push(items: readonly RedisReply[]): Tagged<'push', readonly RedisReply[]> {
  if (Array.isArray(items)) return tagged('push', items as readonly RedisReply[]);
  throw wrongValue('protocol.redis.push: items', 'an array', items);
}

function tag<Tag extends string, Value>(name: Tag, value: Value): Tagged<Tag, Value> {
  if (typeof name === 'string' && /^[a-z]\w*$/i.test(name) && !RESERVED_TAGS.includes(name)) return tagged(name, value);
  throw wrongValue('protocol.tag: name', `a word other than ${RESERVED_TAGS.join(', ')}`, name);
}

function around(parts: readonly string[]): Tagged<'around'> | string {
  return parts.length > 1 ? tagged('around', [...parts]) : (parts[0] ?? '');
}

export const values = {
  redis: { status: strict(status, 'protocol.redis.status'), push: strict(push, 'protocol.redis.push') },
  routine: ROUTINE,
  tag: strict(tag, 'protocol.tag'),
  tagOf: strict(tagOf, 'protocol.tagOf'),
  around: strict(around, 'protocol.around'),
};
