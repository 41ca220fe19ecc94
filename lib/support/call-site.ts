import { AsyncLocalStorage } from 'node:async_hooks';
import { sep } from 'node:path';
import { LIBRARY_ROOT, SOURCE_ROOT } from '../root';
import { realm } from './realm';

/** Where the user's code called us. Reading `stack` is slow, so only a failure does. */
export interface CallSite {
  readonly stack?: string;
}

type AnyFunction = (...args: never[]) => unknown;

// Enough for a step inside a helper inside a test; each further frame slows every step.
const FRAMES_KEPT = 3;

const collecting = new AsyncLocalStorage<Set<CallSite>>();

/** Captures the frames above the running call of `entryPoint`. */
export function captureCallSite(entryPoint: AnyFunction, framesBetween = 0): CallSite {
  const site = {};
  const limit = Error.stackTraceLimit;
  Error.stackTraceLimit = FRAMES_KEPT + framesBetween;
  Error.captureStackTrace(site, entryPoint);
  Error.stackTraceLimit = limit;
  collecting.getStore()?.add(site);
  return site;
}

function isOurFrame(line: string): boolean {
  return line.includes(LIBRARY_ROOT + sep) || line.includes(SOURCE_ROOT + sep);
}

/** Adds to `sites` each one that the running code, and all that it starts, captures from here on. */
export function collectCallSites(sites: Set<CallSite>): void {
  collecting.enterWith(sites);
}

/** While sites are collected, every promise in the process is a little slower. */
export function stopCollectingCallSites(): void {
  collecting.disable();
}

export function userFrames(site: CallSite | undefined): string[] {
  const lines = typeof site?.stack === 'string' ? site.stack.split('\n') : [];
  return lines.filter((line) => /^\s+at /.test(line) && !isOurFrame(line));
}

/** An error of the test's realm, whose code frame is the user's line. */
export function errorAt(message: string, site: CallSite | undefined): Error {
  const error = new realm.Error(message);
  error.stack = [`Error: ${message}`, ...userFrames(site)].join('\n');
  return error;
}
