/** `open`: not yet. `fail`: never. `unreadable`: the log cannot be judged, so `.not` fails too. */
export type Verdict = 'pass' | 'open' | 'fail' | 'unreadable';
