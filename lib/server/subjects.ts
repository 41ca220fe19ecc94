import type { LogView } from '../conversation/log';
import type { Backend } from './server';

/** Tests a device's messages against one request pattern. */
export interface RequestTest {
  readonly description: string;
  matches(message: Buffer): boolean;
  /** The nearest of these requests, and where it differs. */
  explainMiss(messages: Buffer[]): string[];
}

/** A server, a connection or a device, as the matchers see it. */
export interface Subject {
  readonly noun: 'server' | 'connection' | 'device';
  backend(): Backend;
  /** None for a connection that is still to come. */
  view(): LogView | undefined;
  requestTest?(pattern: unknown, name: string): RequestTest;
}

// Kept apart from the objects, so that users see no member that is not theirs.
export const subjects = new WeakMap<object, Subject>();
