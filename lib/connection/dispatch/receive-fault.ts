import type { DeliveryOptions } from '../../transport/delivery';
import type { Closing } from '../../transport/server-socket';
import type { Forwarding } from '../forward/forwarding';
import type { Replies } from '../output/replies';
import type { Script } from '../script/script';
import { traitsOf } from '../script/traits';
import type { ConnectionState } from '../state';
import type { Wire } from '../wire';
import type { HandlerHold } from './handler-hold';
import type { Inbox } from './inbox';

export interface ReceiveFaultPorts {
  readonly wire: Pick<Wire, 'server' | 'record' | 'socket'>;
  readonly state: Pick<ConnectionState, 'cut' | 'cutFrom' | 'markCut'>;
  readonly inbox: Pick<Inbox, 'end' | 'position' | 'stubPosition'>;
  readonly replies: Pick<Replies, 'close'>;
  readonly handlerHold: Pick<HandlerHold, 'holdsForReply' | 'holdsForRead' | 'handlerIsBusy'>;
  readonly script: Pick<Script, 'current' | 'lookahead'>;
  readonly forwarding: Pick<Forwarding, 'relay'>;
}

function limitOf(delivery: DeliveryOptions): { bytes: number; how: Closing } {
  const { closeAfterReceiving = Infinity, resetAfterReceiving = Infinity } = delivery;
  if (resetAfterReceiving <= closeAfterReceiving) return { bytes: resetAfterReceiving, how: 'reset' };
  return { bytes: closeAfterReceiving, how: 'fin' };
}

/** `delivery.closeAfterReceiving` and `resetAfterReceiving`: cuts the client's bytes off, and breaks the connection. */
export class ReceiveFault {
  /** Set from the cut until the connection has been broken. */
  #due?: Closing;

  constructor(private readonly ports: ReceiveFaultPorts) {}

  /** To be called before new bytes go into the inbox. */
  checkLimit(): void {
    const { wire, state, inbox } = this.ports;
    const { delivery } = wire.server.settings;
    if (!delivery || state.cut) return;
    const { bytes, how } = limitOf(delivery);
    if (wire.record.received.length < bytes) return;
    // A limit that is set late takes back nothing that has been handed out.
    state.markCut(Math.max(bytes, inbox.end));
    this.#due = how;
  }

  /** What came before the cut is answered first, so that the outcome does not depend on how packets fell. */
  breakOnceAnswered(): void {
    if (!this.#due) return;
    const { wire, forwarding } = this.ports;
    if (wire.socket.handshaking || forwarding.relay?.mayStillReply()) return;
    if (this.#scriptWillAnswer() || this.#handlerMayAnswer()) return;
    this.breakIfDue();
  }

  /** Returns whether it was due. */
  breakIfDue(): boolean {
    const how = this.#due;
    if (!how) return false;
    this.#due = undefined;
    this.ports.replies.close({ how }, 'fault', this.ports.state.cutFrom);
    return true;
  }

  /** Whether only a pause keeps the script from a send, or from bytes that came before the cut. */
  #scriptWillAnswer(): boolean {
    const { script, inbox } = this.ports;
    if (!script.current || traitsOf(script.current).role !== 'pauses') return false;
    const { sends, expectation } = script.lookahead;
    return sends || (expectation !== undefined && inbox.position < inbox.end);
  }

  #handlerMayAnswer(): boolean {
    const { handlerHold, inbox } = this.ports;
    if (handlerHold.holdsForReply()) return true;
    return handlerHold.handlerIsBusy && inbox.stubPosition < inbox.end && handlerHold.holdsForRead();
  }
}
