import { type Origin, Scope } from '../scope/scope';
import { captureCallSite } from '../support/call-site';
import { quote } from '../support/text';
import { usageError } from '../support/usage';
import type { Server } from './server';
import type { TestFile } from './test-file';

/** The public function that the user's code has called. */
export type EntryPoint = (...args: never[]) => unknown;

/** The scope of the code that is calling; none if its test has finished. Throws if it may not touch this server. */
export function readerOf(server: Server): Scope | undefined {
  const { caller } = server.file;
  if (caller?.apart && caller.apart !== server.owner.apart) {
    throw usageError(
      'A test.concurrent cannot use a server that other tests share, such as tcpServer: their bytes would mix. ' +
        'Give it one of its own: const server = await createTcpServer().',
    );
  }
  return caller;
}

/** Notes that a finished test's code has called `entryPoint`, to no effect. */
export function ignoreCall(file: TestFile, entryPoint: EntryPoint): undefined {
  file.staleCalls.ignored(entryPoint.name, Scope.ofRunningCode() ?? file.scope, captureCallSite(entryPoint));
  return undefined;
}

/** Like `readerOf`, for calls that need the server to be running. None if the call is to be ignored. */
export function callerOf(server: Server, entryPoint: EntryPoint): Scope | undefined {
  const caller = readerOf(server);
  if (!server.owner.ended) return caller ?? ignoreCall(server.file, entryPoint);
  // Code of no test, such as a beforeAll's handler, cannot know that the test is over.
  if (!caller?.test) return undefined;
  throw usageError(
    `This server closed when ${quote(server.owner.name)} ended. To share a server, make it in beforeAll.`,
  );
}

/** Where the running call of `entryPoint` comes from; none if it is to be ignored. */
export function originOf(server: Server, entryPoint: EntryPoint): Origin | undefined {
  const scope = callerOf(server, entryPoint);
  return scope && { scope, site: captureCallSite(entryPoint) };
}
