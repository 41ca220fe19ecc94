import type { Framing } from '../bytes/framing/framing';
import { present } from '../bytes/pattern';
import type { ConnectionRun } from './connection-run';
import { type Attempt, type Match, MISMATCH } from './inbox';
import type { Incoming } from './open-requests';
import * as problems from './problems';
import type { Relay } from './relay';
import { latestStub, type Read, type ReadingStep, type Stub, UNIT_NAMES } from './steps';
import { type Choice, chooseStub, type Offer } from './stubs';

/** The script's interest in the client's next bytes. */
export interface Claim {
  step: ReadingStep | undefined;
  /** Whether the script has reached the step. Until then, what the step matches waits for it. */
  due: boolean;
  framing: Framing;
  /** Set while the script holds back a send, which no other reply may overtake. */
  holdsOutput: boolean;
}

/** A match that the step has taken, or why nobody wants the bytes; or whether anything else has happened. */
export type Dispatch = Attempt | 'moved' | 'waiting';

/**
 * Decides who gets the client's next bytes. The claimants, in order:
 *
 * 1. the script's next expectation
 * 2. the connection's stubs, then the server's
 * 3. the protocol's routine
 * 4. a handler's read, then a stream or an upstream
 * 5. nobody: they are marked unanswered
 */
export class Dispatcher {
  /** Set for a turn after a read, so that the handler's reply keeps its place among the stubs'. */
  yielding = false;
  /** Set when a stub has been kept waiting by `holdsOutput`. */
  heldBack = false;
  #stubsFailed = false;

  constructor(private readonly run: ConnectionRun) {}

  /** The one that wins comes first. */
  get stubs(): readonly Stub[] {
    const { standing, server, wire } = this.run;
    if (standing.hungBy || this.#stubsFailed || wire.tlsFailure !== undefined) return [];
    return standing.stubs.length > 0 ? [...standing.stubs, ...server.stubs] : server.stubs;
  }

  dispatch({ step, due, framing, holdsOutput }: Claim): Dispatch {
    const { inbox, close, standing, script } = this.run;
    const read = standing.reads[0] && standing.reads[0].after <= script.finished ? standing.reads[0].read : undefined;
    const relay = standing.hungBy || step?.kind === 'expectSilence' ? undefined : this.run.relay;
    const at = step || read || relay ? inbox.position : inbox.stubPosition;
    if (at === inbox.end) return this.#atEnd(read, relay);
    if (relay?.midLine) return this.#pass(relay, at, framing, step);
    const offer = { inbox, at, framing, inputOver: close.inputOver };
    const incoming = inbox.incomingAt(at);

    const attempt = step?.kind === 'expect' ? inbox.attempt(step.wanted, at, framing) : MISMATCH;
    if (attempt.status === 'match') return due && !this.#isBehind(relay) ? this.#take(attempt, incoming) : 'waiting';
    if (attempt.status === 'threw') return due ? attempt : 'waiting';
    const stepMayMatch = attempt.status === 'incomplete' && !(relay && (close.inputOver || !relay.mayHold(at)));
    if (stepMayMatch && !attempt.blind) return 'waiting';

    if (this.yielding && !step && !read) return 'waiting';
    // Under an ordered protocol each reply has its place anyway, and the routine may be what the send is waiting for.
    if (holdsOutput && !incoming?.routine && !(incoming && this.run.session!.ordered)) {
      this.heldBack = true;
      return 'waiting';
    }
    const choice = incoming?.state === 'answered' ? 'none' : chooseStub(this.stubs, offer, stepMayMatch);
    if (typeof choice === 'object') return this.#isBehind(relay) ? 'waiting' : this.#answer(choice, offer, incoming);
    if (choice === 'waiting' && (stepMayMatch || (relay?.mayHold(at) ?? true))) return 'waiting';

    if (incoming?.routine && (!relay || incoming.request.local)) return this.#byRoutine(incoming, relay);
    if (read) return this.#read(read, at, framing, incoming);
    if (relay) return this.#pass(relay, at, framing, step);
    if (step) return due ? attempt : 'waiting';
    return this.#leaveUnclaimed(offer, incoming);
  }

  #isBehind(relay: Relay | undefined): boolean {
    const { session } = this.run;
    return relay !== undefined && (session ? !relay.over && session.awaitsUpstream : relay.behind);
  }

  #atEnd(read: Read | undefined, relay: Relay | undefined): Dispatch {
    const { close, standing } = this.run;
    if (!close.inputOver) return 'waiting';
    if (!read)
      return (close.input === 'fin' || close.input === 'reset') && relay?.clientClosed(close.input)
        ? 'moved'
        : 'waiting';
    standing.reads.shift();
    read.deliver(undefined);
    return 'moved';
  }

  #take(match: Match, incoming: Incoming | undefined): Match {
    const { run } = this;
    this.#consume(match, !incoming);
    if (incoming) run.requests!.hold(incoming, 'taken');
    return (run.lastMatch = match);
  }

  #consume({ at, size, unit }: Pick<Match, 'at' | 'size' | 'unit'>, log: boolean): void {
    const { run } = this;
    run.inbox.consume(at, size);
    if (unit === 'frame' && !run.inbox.protocol) run.noteFrame(at, size);
    if (log) run.record.add({ type: 'consumed', from: at, to: at + size });
  }

  #answer(
    { stub, attempt }: Exclude<Choice, string>,
    { at, framing }: Offer,
    incoming: Incoming | undefined,
  ): Dispatch {
    const { run } = this;
    if (attempt.status === 'threw')
      return this.#stubFailed(stub, (scene) => problems.refused(scene, undefined, attempt), at);
    // After the server's close a stub still takes a goodbye, but has nothing to say.
    const silent = run.close.deliberate;
    this.#consume(attempt, !incoming && !silent);
    if (silent) {
      if (incoming) run.requests!.dismiss(incoming);
      return 'moved';
    }
    stub.timesLeft--;
    const failed = (reason: string): unknown =>
      this.#stubFailed(stub, (scene) => problems.cannotReply(scene, reason), at, attempt.size);
    run.replies.byStub(stub, attempt, incoming, framing, failed);
    return 'moved';
  }

  #byRoutine(incoming: Incoming, relay: Relay | undefined): Dispatch {
    const { inbox, requests, standing, close } = this.run;
    if (this.#isBehind(relay)) return 'waiting';
    inbox.consume(incoming.from, incoming.to - incoming.from);
    if (standing.hungBy || close.deliberate) requests!.dismiss(incoming);
    else requests!.answerByRoutine(incoming);
    return 'moved';
  }

  #read(read: Read, at: number, framing: Framing, incoming: Incoming | undefined): Dispatch {
    const { run } = this;
    const attempt = run.inbox.next(read.unit, at, framing, read.count);
    if (attempt.status === 'incomplete' && !run.close.inputOver) return 'waiting';
    run.standing.reads.shift();
    if (attempt.status === 'undecodable') {
      if (read.refuse) read.refuse(attempt.reason);
      else run.fail(problems.refused(run.scene(`read${UNIT_NAMES[read.unit]}`), undefined, attempt), read.origin);
      return 'moved';
    }
    read.deliver(attempt.status === 'match' ? present(this.#take(attempt, incoming).message, read.unit) : undefined);
    if (this.stubs.length > 0 || incoming) {
      this.yielding = true;
      run.server.clock.nextTurn(() => {
        this.yielding = false;
        run.advance();
      });
    }
    return 'moved';
  }

  #pass(relay: Relay, at: number, framing: Framing, step: ReadingStep | undefined): Dispatch {
    const { inbox, requests, session, wire } = this.run;
    const incoming = inbox.incomingAt(at);
    let data;
    if (incoming) {
      data = incoming.request.forward ?? incoming.bytes;
      inbox.consume(at, incoming.to - at);
      // One that the routine has accepted before the hand-over is done with.
      if (incoming.state === 'answered') return 'moved';
      if (incoming.place) this.run.outbox.fill(incoming.place, { compose: () => session!.routineOf(undefined) });
      requests!.dismiss(incoming);
      session!.relay(incoming);
    } else {
      const wishes = this.stubs.flatMap(({ wanted, timesLeft }) => (timesLeft > 0 ? wanted : []));
      if (step?.kind === 'expect') wishes.unshift(step.wanted);
      data = inbox.view(at).subarray(0, relay.measure(inbox, at, framing, wishes));
      this.#consume({ at, size: data.length, unit: 'bytes' }, true);
    }
    if (!relay.pass(data)) wire.setReading(false);
    return 'moved';
  }

  #leaveUnclaimed({ inbox, at, framing }: Offer, incoming: Incoming | undefined): Dispatch {
    const { run } = this;
    if (run.standing.hungBy || run.wire.tlsFailure !== undefined) return 'waiting';
    if (run.forwardsLeftovers()) return 'moved';
    if (incoming) {
      inbox.passOver(at, incoming.to - at);
      incoming.offeredUpTo = latestStub();
      if (incoming.state !== 'new') return 'moved';
      if (run.close.deliberate) run.requests!.dismiss(incoming);
      else if (incoming.request.routine) run.requests!.answerByRoutine(incoming);
      else run.requests!.hold(incoming, 'unclaimed');
      return 'moved';
    }
    // Only a line or a frame has an end to pass over to.
    const stub = this.stubs.find(({ wanted }) => wanted.unit !== 'bytes');
    const message = stub && inbox.next(stub.wanted.unit, at, framing);
    if (message?.status === 'undecodable' && !run.close.deliberate) {
      return this.#stubFailed(stub!, (scene) => problems.refused(scene, undefined, message), at);
    }
    if (message?.status !== 'match') return 'waiting';
    inbox.passOver(at, message.size);
    inbox.offeredUpTo = latestStub();
    run.record.add({ type: 'unanswered', from: at, to: at + message.size });
    return 'moved';
  }

  #stubFailed(stub: Stub, explain: problems.Explain, at: number, size?: number): Dispatch {
    this.#stubsFailed = true;
    this.run.fail(explain(this.run.scene(`the stub on${UNIT_NAMES[stub.wanted.unit]}`, at, size)), stub.origin);
    return 'moved';
  }
}
