import { upperCase } from './commands';
import { badClientName, integerOf } from './syntax';
import type { RedisCommand } from './types';

/** What a HELLO asks for. With an `error`, the rest is what stood before the mistake. */
export interface Hello {
  version?: 2 | 3;
  login?: [user: string | Buffer, password: string | Buffer];
  name?: string;
  error?: Error;
}

export function readHello([, wanted, ...options]: RedisCommand): Hello {
  if (wanted === undefined) return {};
  const version = integerOf(wanted);
  if (Number.isNaN(version)) return { error: new Error('ERR Protocol version is not an integer or out of range') };
  if (version !== 2 && version !== 3) return { error: new Error('NOPROTO unsupported protocol version') };
  const hello: Hello = { version };
  while (options.length > 0 && !hello.error) {
    const [option, first, second] = options;
    if (upperCase(option) === 'AUTH' && first !== undefined && second !== undefined) {
      hello.login = [first, second];
      options.splice(0, 3);
    } else if (upperCase(option) === 'SETNAME' && first !== undefined) {
      hello.name = String(first);
      hello.error = badClientName(first);
      options.splice(0, 2);
    } else hello.error = new Error(`ERR Syntax error in HELLO option '${String(option)}'`);
  }
  return hello;
}
