import { compileFunction } from 'node:vm';

type Callable = (...args: never[]) => unknown;

const CALL = 'return ';

function callerOf(entryPoint: Callable): NodeJS.CallSite | undefined {
  const holder: { stack?: NodeJS.CallSite } = {};
  const { prepareStackTrace, stackTraceLimit } = Error;
  Object.assign(Error, { stackTraceLimit: 1, prepareStackTrace: (_: Error, [frame]: NodeJS.CallSite[]) => frame });
  Error.captureStackTrace(holder, entryPoint);
  const { stack } = holder;
  Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  return stack;
}

/** `node:test` takes a test's file and line from its caller. This calls `declare` from where `entryPoint` was called. */
export function callFromCaller(entryPoint: Callable, declare: Callable, args: unknown[]): unknown {
  const frame = callerOf(entryPoint);
  const call = compileFunction(`${CALL}declare(...args)`, ['declare', 'args'], {
    filename: frame?.getFileName() ?? '',
    lineOffset: (frame?.getLineNumber() ?? 1) - 1,
    columnOffset: (frame?.getColumnNumber() ?? 1) - 1 - CALL.length,
  }) as (...given: unknown[]) => unknown;
  return call(declare, args);
}
