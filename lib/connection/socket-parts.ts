// Puts together the parts that last as long as a socket, and leads what they report to the run of the current test.
import { NO_BYTES } from '../bytes/bytes';
import type { Scope } from '../scope/scope';
import { printableLines } from '../support/text';
import type { ServerSocket } from '../transport/server-socket';
import { Declarations } from './declarations';
import { Forwarding } from './forward/forwarding';
import type { HandOverHost } from './forward/hand-over';
import { Outbox } from './output/outbox';
import { SocketWriter, type WriterEvents } from './output/writer';
import type { ServerView } from './ports';
import { ConnectionProtocol, type ProtocolHost } from './protocol/connection-protocol';
import type { ConnectionRun } from './run';
import type { SocketParts } from './run-parts';
import { Wire, type WireEvents } from './wire';

export interface PartsOwner {
  readonly handle: object;
  /** The scope that the connection ends with. */
  readonly scope: Scope;
  /** Whether a recording of bytes is the script, so that a protocol may only read along. */
  readonly bytesOnly: boolean;
  currentRun(): ConnectionRun;
  overflowed(): void;
  struck(): void;
}

export function assembleSocket(socket: ServerSocket, server: ServerView, owner: PartsOwner): SocketParts {
  const run = owner.currentRun;

  /** Lets the protocol read what an upstream, or a recording of bytes, has said. */
  function overhear(data: Buffer, closed: boolean): void {
    const { session } = protocol;
    const reason = session?.overhear(data, writer.spoken, closed);
    if (!session || session.passive || reason === undefined) return;
    const cause = `The upstream's reply is not ${session.protocol.name}: ${printableLines(reason)}`;
    run().fail({ kind: 'other', cause }, forwarding.relay?.origin);
  }

  const events: WireEvents & WriterEvents & ProtocolHost & HandOverHost = {
    wake: () => run().wake(),
    advance: () => run().advance(),
    received: (chunk) => run().receive(chunk),
    fail: (problem, origin) => run().fail(problem, origin),
    refuse: (cause, origin) => run().giveUp(cause, origin),
    foresee: (question) => run().foresee(question),
    isForwarded: () => run().isForwarded,
    upgrade: (options) => run().upgrade(options),
    objected: (reply, answers) => run().objected(reply, answers),
    mayUpgrade: () => run().mayUpgrade(),
    maySpeak: () => run().maySpeak,
    overflowed: owner.overflowed,
    struck: owner.struck,
    secured() {
      writer.open();
      run().advance();
    },
    drained() {
      if (forwarding.relay && !writer.backedUp) forwarding.relay.resume();
      if (outbox.streaming) wire.server.clock.nextTurn(() => writer.roomMayBeFree());
    },
    dropped() {
      forwarding.relay?.release();
      run().wake();
    },
    spoke(reply, from, to) {
      const { session } = protocol;
      if (!session) return;
      if (session.passive || reply.kind === 'relayed') overhear(reply.data, false);
      else if (to > from) session.logReply(reply, from, to);
    },
    sinkClosed(how) {
      overhear(NO_BYTES, true);
      run().sinkClosed(how);
    },
  };

  const declarations = new Declarations();
  const wire = new Wire(socket, server, declarations, events);
  const writer = new SocketWriter(wire, events);
  const outbox = new Outbox(writer);
  const protocol = new ConnectionProtocol(wire, outbox, events, owner.bytesOnly);
  const forwarding = new Forwarding({ host: events, owner: owner.scope, wire, outbox, writer, protocol });
  return { handle: owner.handle, wire, declarations, writer, outbox, protocol, forwarding };
}
