import { toError } from '../scope/failure';
import type { Origin, Scope } from '../scope/scope';
import type { Backend, ScriptHandle } from '../server/server';
import { type CallSite, captureCallSite, errorAt } from '../support/call-site';
import { never } from '../support/realm';
import { messageOf, quote } from '../support/text';
import { usageError } from '../support/usage';

export type EntryPoint = (...args: never[]) => unknown;

/** The scope of the code that is calling; none if its test has finished. Throws if it may not touch this server. */
export function readerOf(backend: Backend): Scope | undefined {
  const caller = backend.host.caller;
  if (caller?.test?.kind === 'concurrent test' && caller.test !== backend.owner.test) {
    throw usageError(
      'A test.concurrent cannot use a server that other tests share, such as tcpServer: their bytes would mix. ' +
        'Give it one of its own: const server = await createTcpServer().',
    );
  }
  return caller;
}

/** Like `readerOf`, for calls that need the server to be running. */
export function callerOf(backend: Backend): Scope | undefined {
  const caller = readerOf(backend);
  if (!caller || !backend.owner.ended) return caller;
  // Code of no test, such as a beforeAll's handler, cannot know that the test is over.
  if (!caller.test) return undefined;
  throw usageError(
    `This server closed when ${quote(backend.owner.name)} ended. To share a server, make it in beforeAll.`,
  );
}

/** Where the running call of `entryPoint` comes from; none if it is to be ignored. */
export function originOf(backend: Backend, entryPoint: EntryPoint): Origin | undefined {
  const scope = callerOf(backend);
  return scope && { scope, site: captureCallSite(entryPoint) };
}

/** Hands `work` to the caller. A plain failure in it is blamed on the caller's line. */
export function handOut<T>(origin: Origin | undefined, work: (origin: Origin) => Promise<T>): Promise<T> {
  if (!origin) return never();
  const blame = (error: unknown): never => {
    throw errorAt(messageOf(error), origin.site);
  };
  return origin.scope.innermost.watch(new Promise<T>((resolve) => resolve(work(origin))).catch(blame));
}

export function join(backend: Backend, entryPoint: EntryPoint, script?: ScriptHandle): Promise<void> {
  const origin = originOf(backend, entryPoint);
  if (!origin) return never();
  const { site }: { site: CallSite | undefined } = origin;
  return origin.scope.innermost.watch(
    backend.join(script).then((failure) => {
      if (failure) throw toError(failure, site);
    }),
  );
}
