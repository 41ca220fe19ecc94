// What happens to the parts of a socket, and in which order, at each turning point of a connection's life.
import { NO_BYTES } from '../bytes/bytes';
import type { Scope } from '../scope/scope';
import type { ServerView } from './ports';
import type { SocketParts } from './run-parts';

export function open({ wire, writer }: SocketParts, bare: boolean): void {
  const { tls, protocol } = wire.server.settings;
  if (tls) {
    const orPlain = protocol?.definition.upgradesToTls ? () => writer.open() : undefined;
    writer.shapeEncrypted();
    wire.startTls(tls, 0, NO_BYTES, orPlain);
  } else if (!bare) {
    wire.socket.carry(wire.socket.socket);
    writer.open();
  }
}

export function drop({ wire, writer, outbox }: SocketParts): void {
  const { socket, close } = wire;
  if (socket.dropped || socket.socket.destroyed) return;
  close.promise('stop', wire.record.received.length);
  close.seal();
  outbox.clear();
  writer.endDelays(false);
  writer.close({ how: 'fin' });
  socket.destroy();
  wire.markDropped();
}

export function leaveTest({ wire, declarations, writer, outbox, forwarding }: SocketParts): void {
  wire.releaseHello();
  if (forwarding.relay?.origin.scope.ended) forwarding.stop();
  outbox.endTest();
  writer.endDelays(true);
  if (declarations.pausedIn?.ended) declarations.resumeReading();
  wire.setReading(true);
}

/** `owner` is the scope that the connection ends with. It inherits what must go on from the test that opened it. */
export function carryOver(parts: SocketParts, server: ServerView, owner: Scope, stepsKept: number): void {
  const { wire, declarations, writer, protocol } = parts;
  const { openedHere } = wire.record;
  declarations.dropEnded(openedHere ? owner : undefined, stepsKept);
  wire.carryOver(server);
  writer.carryOver();
  if (declarations.framing) wire.record.add({ type: 'framing', from: 0, framing: declarations.framing });
  protocol.carryOver();
  if (openedHere) wire.socket.client?.handOver(owner);
}

export function retire({ wire, writer, outbox, forwarding }: SocketParts): void {
  wire.retire();
  outbox.clear();
  writer.endDelays(false);
  forwarding.stop();
}
