import type { BytePattern } from '../bytes/byte-pattern';
import type { DefinedProtocol } from '../bytes/protocol/definition';
import { checkReply } from '../bytes/protocol/replies';
import { tagged } from '../bytes/protocol/tagged';
import type { ConnectionHandle } from '../connection/handle';
import type { Action } from '../connection/script/steps';
import { joinBytePieces, type Piece } from '../conversation/redacted';
import type { Origin } from '../scope/scope';
import { nextClaimSerial } from '../server/connect-order';
import type { Server } from '../server/server';
import { messageOf } from '../support/text';
import { Damage, type RecordedLine, type Recording } from './read';
import { secretNumbered } from './tokens';

export interface Source {
  /** What reports call a line. */
  label(line: number): string;
  origin(line: number): Origin;
}

function joinPieces(pieces: Piece[], secrets: readonly Buffer[]): BytePattern {
  return joinBytePieces(
    pieces.map((piece) => ('secret' in piece ? { bytes: secretNumbered(piece.secret, secrets) } : piece)),
  );
}

function messageAction(type: 'received' | 'sent', value: unknown, protocol: DefinedProtocol): Action {
  const { definition } = protocol;
  if (type === 'sent') {
    checkReply(value, protocol);
    return { kind: 'send', unit: 'frame', reply: { value } };
  }
  const pattern = definition.pattern?.(value) ?? value;
  // Where the protocol has left nothing out, a further field is a difference too.
  const whole = (definition.store?.(pattern) ?? pattern) === pattern;
  return {
    kind: 'expect',
    wanted: { unit: 'frame', pattern: { kind: 'literal', value: whole ? tagged('exactly', pattern) : value } },
  };
}

function actionFor(
  recorded: RecordedLine,
  secrets: readonly Buffer[],
  protocol: DefinedProtocol | undefined,
): Action | undefined {
  if ('message' in recorded) return messageAction(recorded.type, recorded.message, protocol!);
  switch (recorded.type) {
    case 'connected':
      return undefined;
    case 'received':
      return { kind: 'expect', wanted: { unit: 'bytes', pattern: joinPieces(recorded.pieces, secrets) } };
    case 'sent':
      return { kind: 'send', unit: 'bytes', reply: { value: joinPieces(recorded.pieces, secrets).bytes } };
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
export function perform(
  server: Server,
  { lines, protocol }: Recording,
  secrets: readonly Buffer[],
  source: Source,
): void {
  // First, so that a bad line leaves no half of a script behind.
  const actions = lines.map((recorded) => {
    try {
      return actionFor(recorded, secrets, server.settings.protocol);
    } catch (error) {
      throw new Damage(recorded.line, messageOf(error));
    }
  });
  const connections = new Map<number, ConnectionHandle>();
  let speaker: ConnectionHandle | undefined;
  let turn = 0;
  for (const [index, { connection: number, line }] of lines.entries()) {
    const place = { origin: source.origin(line), label: source.label(line) };
    const connection =
      connections.get(number) ??
      server.claim(place.origin, { serial: nextClaimSerial(), recorded: protocol ? 'messages' : 'bytes' });
    connections.set(number, connection);
    if (speaker && speaker !== connection) {
      speaker.add({ kind: 'passTurn', ...place });
      connection.add({ kind: 'awaitTurn', turn: ++turn, ...place });
    }
    speaker = connection;
    const action = actions[index];
    if (action) connection.add(Object.assign(action, place));
  }
}
