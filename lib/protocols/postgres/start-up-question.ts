import type { PostgresResult } from './types';

export interface StartUpSession {
  user: string;
  database: string;
}

export type Values = readonly (string | Buffer | null)[];

export type Answer = (asked: { values: Values; session: StartUpSession }) => PostgresResult;
