import type { BytePattern } from '../bytes/byte-pattern';
import type { Origin } from '../scope/scope';
import type { Action } from '../connection/steps';
import type { Backend, ScriptHandle } from '../server/server';
import type { Piece } from './format';
import { Damage, type RecordedLine } from './read';

export interface Source {
  /** What reports call a line. */
  label(line: number): string;
  origin(line: number): Origin;
}

function joinPieces(pieces: Piece[], secrets: Buffer[], line: number): BytePattern {
  const parts = pieces.map((piece): BytePattern => {
    const bytes = 'secret' in piece ? secrets[piece.secret - 1] : piece.bytes;
    if (bytes) return { ...piece, bytes };
    throw new Damage(
      line,
      `it needs a secret that is not in redact, which has ${secrets.length}. Give the same list as when recording`,
    );
  });
  if (parts.length === 1) return parts[0]!;
  const bytes = Buffer.concat(parts.map((part) => part.bytes));
  if (!parts.some(({ wildcards }) => wildcards)) return { bytes };
  return { bytes, wildcards: Buffer.concat(parts.map((part) => part.wildcards ?? Buffer.alloc(part.bytes.length))) };
}

function actionFor(recorded: RecordedLine, secrets: Buffer[]): Action | undefined {
  switch (recorded.type) {
    case 'connected':
      return undefined;
    case 'received':
      return {
        kind: 'expect',
        request: { unit: 'bytes', pattern: joinPieces(recorded.pieces, secrets, recorded.line) },
      };
    case 'sent':
      return {
        kind: 'send',
        unit: 'bytes',
        reply: { value: joinPieces(recorded.pieces, secrets, recorded.line).bytes },
      };
    case 'client-closed':
    case 'client-reset':
      return { kind: 'expectDisconnect', allowUnread: true, allowReset: recorded.type === 'client-reset' };
    case 'server-closed':
      return { kind: 'disconnect' };
    case 'server-reset':
      return { kind: 'sendReset' };
  }
}

/**
 * Declares a recording as the script. Connections take turns in the file's order: what was recorded earlier cannot
 * have depended on what came later, so waiting for it is safe, and a message that one connection caused on another
 * does not come too soon.
 */
export function perform(backend: Backend, recording: RecordedLine[], secrets: Buffer[], source: Source): void {
  // First, so that a bad line leaves no half of a script behind.
  const actions = recording.map((recorded) => actionFor(recorded, secrets));
  const scripts = new Map<number, ScriptHandle>();
  let speaker: ScriptHandle | undefined;
  let turn = 0;
  for (const [index, { connection, line }] of recording.entries()) {
    const place = { origin: source.origin(line), label: source.label(line) };
    const script = scripts.get(connection) ?? backend.claim(place.origin, undefined);
    scripts.set(connection, script);
    if (speaker && speaker !== script) {
      speaker.add({ kind: 'passTurn', ...place });
      script.add({ kind: 'awaitTurn', turn: ++turn, ...place });
    }
    speaker = script;
    const action = actions[index];
    if (action) script.add(Object.assign(action, place));
  }
}
