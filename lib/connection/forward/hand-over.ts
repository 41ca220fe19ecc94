// Joins an upstream or a stream to a connection. What they say goes through its outbox like any reply.
import type { Origin, Scope } from '../../scope/scope';
import type { Address } from '../../transport/address';
import type { Closing } from '../../transport/server-socket';
import type { FailurePort } from '../failures/problem';
import type { Outbox } from '../output/outbox';
import type { SocketWriter } from '../output/writer';
import type { Loop } from '../ports';
import type { ConnectionProtocol } from '../protocol/connection-protocol';
import type { Wire } from '../wire';
import { Relay } from './relay';
import type { OpenSink, SinkPort } from './sink';
import { openUpstream } from './upstream';

export interface HandOverHost extends Loop, FailurePort {
  maySpeak(): boolean;
  /** The sink has closed its side. */
  sinkClosed(how: Closing): void;
  /** The connection cannot be handed over. */
  refuse(cause: string, origin: Origin): void;
}

export interface HandOverPorts {
  readonly host: HandOverHost;
  /** The scope that the connection ends with. */
  readonly owner: Scope;
  readonly wire: Pick<Wire, 'server' | 'record' | 'socket' | 'parked' | 'retired' | 'setReading'>;
  readonly outbox: Pick<Outbox, 'add'>;
  readonly writer: Pick<SocketWriter, 'flush' | 'backedUp'>;
  readonly protocol: Pick<ConnectionProtocol, 'session'>;
}

export function createRelay({ wire, host, protocol }: HandOverPorts, origin: Origin): Relay {
  const { clock, settings } = wire.server;
  return new Relay(origin, clock, settings.timeout, protocol, () => host.wake());
}

function portFor({ host, owner, wire, outbox, writer, protocol }: HandOverPorts, relay: Relay): SinkPort {
  const isMute = (): boolean => relay.released || !host.maySpeak();
  return {
    get record() {
      return wire.record;
    },
    get clientIsDone() {
      return wire.parked || wire.socket.client?.destroyed === true || owner.innermost.windingDown;
    },
    opened: () => relay.sinkOpened(),
    send(data) {
      if (isMute()) return true;
      relay.sinkSpoke();
      outbox.add({ compose: () => ({ data, kind: 'relayed' }) });
      writer.flush();
      if (protocol.session) host.wake();
      return wire.retired || !writer.backedUp;
    },
    drained() {
      if (!relay.released) wire.setReading(true);
    },
    close(how) {
      relay.sinkEnded();
      if (!isMute()) host.sinkClosed(how);
    },
    fail(cause) {
      relay.sinkEnded();
      host.fail({ kind: 'other', cause }, relay.origin);
    },
  };
}

export function connectRelay(ports: HandOverPorts, relay: Relay, to: Address | OpenSink): void {
  const port = portFor(ports, relay);
  if (typeof to === 'function') return relay.connect(to(port));
  const { server } = ports.wire;
  relay.connect(ports.owner.run(() => openUpstream(port, to, server)));
}
