import type { Tagged } from '../../bytes/protocol/tagged';

/** What `protocol.redis` takes. With no `password`, anyone gets in. */
export interface RedisOptions {
  /** Default `'default'`. */
  username?: string;
  password?: string;
}

/** The command in upper case, and its arguments. One that is not UTF-8 is a Buffer. */
export type RedisCommand = [command: string, ...args: (string | Buffer)[]];

/** A string goes as a bulk string, and an object or a Map as a map, or in RESP2 as a flat array. */
export type RedisReply =
  | string
  | number
  | bigint
  | boolean
  | null
  | Uint8Array
  | Error
  | Tagged
  | readonly RedisReply[]
  | ReadonlySet<RedisReply>
  | ReadonlyMap<RedisReply, RedisReply>
  | { readonly [field: string]: RedisReply }
  | InterfaceTyped;

/** An interface has no index signature. This takes any object but a function, a promise or a date. */
type InterfaceTyped = object & { readonly call?: never; readonly then?: never; readonly getTime?: never };
