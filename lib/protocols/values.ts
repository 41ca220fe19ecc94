// The members of `protocol` that make and read special values. The built-in protocols use them too.
import { type Many, ROUTINE, type Tagged, tagged, tagOf } from '../bytes/protocol/tagged';
import { strict } from '../support/arity';
import { withExtras } from '../support/extras';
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

function many<Reply>(replies: readonly Reply[]): Many<Reply> {
  if (Array.isArray(replies) && replies.length > 0) return tagged('protocol.many', replies as readonly Reply[]);
  throw wrongValue('protocol.many: replies', 'an array of one or more replies', replies);
}

function addFields<Message extends object, Extras extends object>(message: Message, extras: Extras): Message & Extras {
  return withExtras(message, extras);
}

export const values = {
  redis: { status: strict(status, 'protocol.redis.status'), push: strict(push, 'protocol.redis.push') },
  routine: ROUTINE,
  tag: strict(tag, 'protocol.tag'),
  tagOf: strict(tagOf, 'protocol.tagOf'),
  around: strict(around, 'protocol.around'),
  many: strict(many, 'protocol.many'),
  withExtras: strict(addFields, 'protocol.withExtras'),
};
