// The ways in which a scenario's client can reach its server.
import { UNIX_SOCKETS } from '../support/platform';
import { resets, type Scenario, startsTls } from './scenario';

export interface Link {
  name: string;
  /** For `createTcpServer()`. */
  options?: { worker?: true; tls?: true; path?: true; connections?: 'keep' };
  delivery?: Record<string, number | boolean>;
  /** Stubs have a `delay`, and replies come from async functions. */
  delaysReplies?: true;
  /** The client's bytes come in pieces. */
  cutsRequests?: true;
  /** Where the client connects, if that is before the test. */
  opened?: 'in a hook' | 'in an earlier test';
  /** The client talks to another server, which forwards. */
  forwards?: true;
  /** Whether the scenario can be written for this link at all. */
  carries?(scenario: Scenario): boolean;
}

const needsNoFunction = ({ owner, ending }: Scenario) => owner === 'script' && ending !== 'stream';
const isPlain = (scenario: Scenario) => !startsTls(scenario);

export const LINKS: Link[] = [
  { name: 'fast' },
  { name: 'slow', delivery: { latency: 5, jitter: 4, bytesPerSecond: 20_000 } },
  { name: 'delayed replies', delaysReplies: true },
  { name: 'cut', delivery: { chunkSize: 2 }, cutsRequests: true },
  { name: 'open from a hook', opened: 'in a hook' },
  { name: 'kept', opened: 'in an earlier test', options: { connections: 'keep' } },
  { name: 'worker', options: { worker: true }, carries: needsNoFunction },
  { name: 'forwarded', forwards: true },
  { name: 'open, then forwarded', forwards: true, opened: 'in a hook' },
  { name: 'TLS', options: { tls: true }, carries: isPlain },
  {
    name: 'encrypted delivery',
    options: { tls: true },
    delivery: { encrypted: true, chunkSize: 100, latency: 1 },
    // `closeAfterReceiving` is refused beside `encrypted`.
    carries: (scenario) => isPlain(scenario) && scenario.ending !== 'closeAfterReceiving',
  },
  // A Unix socket has no reset.
  { name: 'Unix socket', options: { path: true }, carries: (scenario) => UNIX_SOCKETS.available && !resets(scenario) },
];

/** A transcript without the line that only the link accounts for. */
export function normalise(transcript: string, link: Link): string[] {
  const lines = transcript.split('\n').filter((line) => line !== '#1 connected');
  return link.options?.tls ? lines.filter((line) => !line.startsWith('#1 TLS')) : lines;
}
