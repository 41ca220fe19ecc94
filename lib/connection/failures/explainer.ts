import { NO_BYTES } from '../../bytes/bytes';
import type { Framing } from '../../bytes/framing/framing';
import { Printer } from '../../report/printer';
import type { Report } from '../../report/report';
import { count } from '../../support/text';
import { formatAddress } from '../../transport/address';
import type { Declarations, StubRule } from '../declarations';
import type { HandlerHold } from '../dispatch/handler-hold';
import type { Inbox } from '../dispatch/inbox';
import type { ReplyOrder } from '../dispatch/reply-order';
import type { Forwarding } from '../forward/forwarding';
import type { Outbox } from '../output/outbox';
import type { ConnectionProtocol } from '../protocol/connection-protocol';
import type { Incoming } from '../protocol/incoming';
import type { Script } from '../script/script';
import { isReading } from '../script/traits';
import type { ConnectionState } from '../state';
import type { Wire } from '../wire';
import type { FailureContext } from './context';
import type { Problem } from './problem';
import * as protocolReports from './protocol-reports';
import * as scriptReports from './script-reports';

export interface ExplainerPorts {
  readonly script: Pick<Script, 'current' | 'where' | 'lookahead'>;
  readonly wire: Pick<Wire, 'server' | 'record' | 'close'>;
  readonly state: Pick<ConnectionState, 'may' | 'cut' | 'cutFrom'>;
  readonly declarations: Pick<Declarations, 'pausedIn'>;
  readonly inbox: Pick<Inbox, 'position' | 'stubPosition' | 'end' | 'protocol' | 'nextClaimed'>;
  readonly order: Pick<ReplyOrder, 'stubIsWaiting'>;
  readonly handlerHold: Pick<HandlerHold, 'isHolding'>;
  readonly outbox: Pick<Outbox, 'holdsReplyBehindOpen'>;
  readonly forwarding: Pick<Forwarding, 'relay' | 'upstream'>;
  readonly protocol: Pick<ConnectionProtocol, 'requests'>;
  currentFraming(): Framing;
}

function withHints(report: Report, hints: Report['hints'] = []): Report {
  return { ...report, hints: [...(report.hints ?? []), ...hints] };
}

/** Turns a problem into a report, from where the connection stands. */
export class Explainer {
  constructor(
    private readonly ports: ExplainerPorts,
    private readonly stubs: readonly StubRule[],
  ) {}

  explain(problem: Problem): Report {
    const context = this.#contextOf(problem);
    switch (problem.kind) {
      case 'timedOut':
        return this.#withCauses(scriptReports.timedOut(context, problem.step, problem.ms, problem.awaits), problem.ms);
      case 'closedEarly':
        return this.#withCauses(scriptReports.closedEarly(context, problem.step));
      case 'resetNotClosed':
        return this.#withCauses(scriptReports.resetNotClosed(context));
      case 'refused':
        return scriptReports.refused(context, problem.step, problem.attempt);
      case 'leftUnread':
        return scriptReports.leftUnread(context, problem.from, problem.to);
      case 'sentWhilePaused':
        return scriptReports.sentWhilePaused(context, problem.bytes);
      case 'closedBeforeReply':
        return scriptReports.closedBeforeReply(context, problem.reply);
      case 'leftOver':
        return scriptReports.leftOver(context);
      case 'cannotSend':
        return scriptReports.cannotReply(context, problem.reason);
      case 'waitFailed':
        return scriptReports.waitFailed(context, problem.reason);
      case 'handshakeFailed':
        return scriptReports.handshakeFailed(context, problem.reason);
      case 'unanswered':
        return protocolReports.unanswered(context, problem.request, this.stubs, problem.waited);
      case 'notTheProtocol':
        return protocolReports.notTheProtocol(context, problem.undecodable);
      case 'ruleBroken':
        return protocolReports.ruleBroken(context, problem.rule);
      case 'unfinished':
        return protocolReports.unfinished(context);
      case 'routineFailed':
        return protocolReports.routineFailed(problem.protocol, problem.reason);
      case 'other':
        return { cause: problem.cause };
    }
  }

  /** What the connection is waiting for, if anything, for a test that has failed for another reason. */
  describeWait(unanswered: Incoming | undefined): Report | undefined {
    if (unanswered) return this.explain({ kind: 'unanswered', request: unanswered, offset: unanswered.from });
    const step = this.ports.script.current;
    const hints = this.standstills();
    if (step && (isReading(step) || step.kind === 'waitFor')) {
      return withHints(scriptReports.stillWaiting(this.#context(), step), hints);
    }
    return hints.length > 0 ? { cause: 'The client was still waiting for an answer', hints } : undefined;
  }

  /** The ways in which the server itself is keeping the client waiting, as hints. */
  standstills(): string[] {
    if (!this.ports.state.may('speak')) return [];
    const hints = [
      this.#takenHint(),
      this.#blockedHint(),
      this.#heldSendHint(),
      this.#handlerHint(),
      this.#upstreamHint(),
    ];
    return hints.filter((hint) => typeof hint === 'string');
  }

  /** For a failure that the server's own standstill may have caused. */
  #withCauses(report: Report, timeout?: number): Report {
    const { wire, script, declarations, state } = this.ports;
    const awaitsLostClose = wire.close.droppedAfterFin && script.current?.kind === 'expectDisconnect';
    return withHints(report, [
      declarations.pausedIn && 'the script has paused reading. Add resumeReading() before this step.',
      awaitsLostClose ? "the server has dropped this connection, and that is not the client's close." : undefined,
      state.cut
        ? `delivery breaks this connection once the client has sent ${count(state.cutFrom, 'byte')}.`
        : undefined,
      ...this.standstills(),
      ...wire.server.hints(wire.record, timeout),
    ]);
  }

  #takenHint(): string | undefined {
    const taken = this.ports.protocol.requests?.taken;
    if (!taken?.logged || !taken.routine) return undefined;
    return protocolReports.takenFromRoutine(this.#context(undefined, taken.from));
  }

  #blockedHint(): string | undefined {
    const { protocol, outbox } = this.ports;
    const ignored = protocol.requests?.ignored;
    if (!ignored || !outbox.holdsReplyBehindOpen) return undefined;
    return protocolReports.behindIgnored(this.#context(undefined, ignored.from));
  }

  #heldSendHint(): string | undefined {
    const { order, script } = this.ports;
    const stubIsHeld = order.stubIsWaiting && this.stubs.length > 0;
    if (!stubIsHeld || !this.#messageWaits() || !script.lookahead.sends) return undefined;
    return `no stub may answer while the script holds back a send, since replies keep their order. It is at ${script.where}.`;
  }

  #handlerHint(): string | undefined {
    if (!this.ports.handlerHold.isHolding || !this.#messageWaits()) return undefined;
    return "the client's next message is waiting for the handler, which is neither reading nor answering.";
  }

  #upstreamHint(): string | undefined {
    const { upstream, relay } = this.ports.forwarding;
    const isConnecting = relay !== undefined && !relay.opened && !relay.over;
    if (!upstream || !isConnecting) return undefined;
    return `the upstream server at ${formatAddress(upstream)} has not accepted the connection.`;
  }

  #messageWaits(): boolean {
    const { inbox } = this.ports;
    return inbox.stubPosition < inbox.end;
  }

  #contextOf(problem: Problem): FailureContext {
    if (problem.kind !== 'cannotSend') return this.#context(problem.where, problem.offset);
    return this.#context(problem.where, problem.request?.at, problem.request?.size ?? 0);
  }

  #endOfUnclaimed(offset: number): number | undefined {
    const { inbox, state } = this.ports;
    return inbox.nextClaimed(offset) ?? (state.cut ? Math.max(offset, state.cutFrom) : undefined);
  }

  /** With no `size`, it is about the unclaimed bytes from `offset` on. */
  #context(where = this.ports.script.where, offset = this.ports.inbox.position, size?: number): FailureContext {
    const { record } = this.ports.wire;
    const { protocol } = this.ports.inbox;
    const printer = new Printer(record.log, protocol);
    const { cut } = this.ports.state;
    const common = { record, where, offset, framing: this.ports.currentFraming(), printer, protocol, cut };
    if (size === 0) return { ...common, pending: NO_BYTES, shown: NO_BYTES, message: undefined };
    const to = size === undefined ? this.#endOfUnclaimed(offset) : offset + size;
    return {
      ...common,
      pending: record.received.slice(offset, to),
      shown: printer.slice(record, 'received', offset, to),
      message: protocol && record.messages.received.findLast(({ from }) => from === offset)?.value,
    };
  }
}
