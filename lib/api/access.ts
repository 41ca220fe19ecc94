// What the public classes have in common: the promises that they hand out, and what they tell of a server.
import type { ConnectionHandle } from '../connection/handle';
import { Conversation } from '../conversation/conversation';
import { toError } from '../scope/failure';
import type { Origin } from '../scope/scope';
import { type EntryPoint, originOf, readerOf } from '../server/access';
import type { Server } from '../server/server';
import { errorAt } from '../support/call-site';
import { never, realmObject } from '../support/realm';
import { messageOf } from '../support/text';
import { usageError } from '../support/usage';
import { type Address, HOST, type PathAddress } from '../transport/address';

/** Hands `work` to the caller. A plain failure in it is blamed on the caller's line. */
export function handOut<T>(origin: Origin | undefined, work: (origin: Origin) => Promise<T>): Promise<T> {
  if (!origin) return never();
  const blame = (error: unknown): never => {
    throw errorAt(messageOf(error), origin.site);
  };
  return origin.scope.innermost.watch(new Promise<T>((resolve) => resolve(work(origin))).catch(blame));
}

export function join(server: Server, entryPoint: EntryPoint, connection?: ConnectionHandle): Promise<void> {
  const origin = originOf(server, entryPoint);
  if (!origin) return never();
  const scope = origin.scope.innermost;
  const joined = server.join(connection).then((failure) => {
    if (failure) throw toError(failure, origin.site);
  });
  return scope.watchJoin(joined);
}

export function addressOf(server: Server): Address | PathAddress {
  readerOf(server);
  const { path, host = HOST } = server.blueprint;
  return realmObject(path === undefined ? { host, port: server.port } : { path });
}

export function networkAddressOf(server: Server, member: keyof Address): Address {
  const address = addressOf(server);
  if ('port' in address) return address;
  throw usageError(`A server on a Unix socket has no ${member}. Use server.path or server.address`);
}

export function conversationOf(server: Server): Conversation {
  readerOf(server);
  const { log } = server;
  return new Conversation(() => {
    // Asking for the current log brings in what a worker thread has logged meanwhile.
    void server.log;
    return log;
  });
}

export function refuseResetOnPath({ path }: { path?: string }, name: string): void {
  if (path === undefined) return;
  throw usageError(`${name}: a Unix socket cannot be reset. Close it instead, or use a server with a port`);
}
