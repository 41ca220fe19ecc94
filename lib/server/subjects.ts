import type { LogView } from '../conversation/log';
import type { Server } from './server';

/** Tests a device's messages against one request pattern. */
export interface RequestTest {
  readonly description: string;
  matches(message: Buffer): boolean;
  /** The nearest request that has come, and where it differs. */
  explainMiss(): string[];
}

/** A server, a connection or a device, as the matchers see it. */
export interface Subject {
  readonly noun: 'server' | 'connection' | 'device';
  server(): Server;
  /** None for a connection that is still to come. */
  view(): LogView | undefined;
  requestTest?(pattern: unknown, name: string): RequestTest;
}

// Kept apart from the objects, so that users see no member that is not theirs.
export const subjects = new WeakMap<object, Subject>();
