import { Scope } from '../../scope/scope';

interface SnapshotState {
  match(request: unknown): unknown;
}

/** Jest files a snapshot under whichever test is running. One from a finished test's code must touch none. */
export function ignoreLateSnapshots(state: SnapshotState | undefined): void {
  const match = state?.match.bind(state);
  if (!state || !match) return;
  state.match = (request) =>
    Scope.ofRunningCode()?.ended ? { pass: true, actual: '', expected: '', count: 0, key: '' } : match(request);
}
