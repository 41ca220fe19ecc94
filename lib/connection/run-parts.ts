// Puts together what the parts of a run share. Each part is handed all of it, and sees what its own port type names.
import type { Framing } from '../bytes/framing/framing';
import type { Declarations } from './declarations';
import { HandlerHold } from './dispatch/handler-hold';
import { Inbox } from './dispatch/inbox';
import { Ledger } from './dispatch/ledger';
import { PartialHold } from './dispatch/partial-hold';
import { ReplyOrder } from './dispatch/reply-order';
import type { FailurePort } from './failures/problem';
import type { Forwarding } from './forward/forwarding';
import type { Outbox } from './output/outbox';
import { Replies } from './output/replies';
import { ReplyCalls } from './output/reply-calls';
import type { SocketWriter } from './output/writer';
import type { ConnectionProtocol } from './protocol/connection-protocol';
import type { ActionHost } from './script/actions';
import type { Script } from './script/script';
import { ConnectionState } from './state';
import type { Wire } from './wire';

/** The parts that last as long as the socket does. */
export interface SocketParts {
  /** The connection, as reply functions are given it. */
  readonly handle: object;
  readonly wire: Wire;
  readonly declarations: Declarations;
  readonly writer: SocketWriter;
  readonly outbox: Outbox;
  readonly protocol: ConnectionProtocol;
  readonly forwarding: Forwarding;
}

/** What the parts may ask of the run. */
interface RunHost extends ActionHost, FailurePort {
  firstMessage(): void;
}

export interface RunPorts extends SocketParts {
  readonly host: RunHost;
  readonly failures: FailurePort;
  readonly script: Script;
  readonly state: ConnectionState;
  readonly inbox: Inbox;
  readonly ledger: Ledger;
  readonly order: ReplyOrder;
  readonly handlerHold: HandlerHold;
  readonly partialHold: PartialHold;
  readonly calls: ReplyCalls;
  readonly replies: Replies;
  currentFraming(): Framing;
}

export function assembleRun(parts: SocketParts, script: Script, host: RunHost): RunPorts {
  const { handle, wire, declarations, writer, outbox, protocol, forwarding } = parts;
  const { server, record } = wire;
  const currentFraming = (): Framing => declarations.framing ?? server.settings.framing;
  const inbox = new Inbox(record.received, server.settings.maxLogBytes);
  const handlerHold = new HandlerHold(declarations, server, host);
  const calls = new ReplyCalls(server);
  return {
    handle,
    wire,
    declarations,
    writer,
    outbox,
    protocol,
    forwarding,
    host,
    failures: host,
    script,
    state: new ConnectionState(wire, declarations),
    inbox,
    ledger: new Ledger(inbox, record, protocol, currentFraming),
    order: new ReplyOrder(protocol, handlerHold),
    handlerHold,
    partialHold: new PartialHold(inbox, server, host),
    calls,
    replies: new Replies({ handle, wire, outbox, calls, protocol, forwarding, currentFraming }),
    currentFraming,
  };
}
