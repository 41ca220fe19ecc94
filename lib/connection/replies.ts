import type { Framing } from '../bytes/framing/framing';
import { tagOf } from '../bytes/protocol/tagged';
import type { Hangup } from '../transport/delivery';
import type { Closer } from './close-state';
import type { ConnectionRun } from './connection-run';
import type { Match } from './inbox';
import type { Incoming } from './open-requests';
import type { Filling } from './outbox';
import { composeReply, type Encoding } from './reply';
import type { ReplySource, StepOf, Stub, Unit } from './steps';

/** Gives the replies of steps and stubs, and the server's closes, their places in the outbox. */
export class Replies {
  constructor(private readonly run: ConnectionRun) {}

  /** Whether a send must wait for the protocol's log-in, since it answers nothing. */
  isEarly(step: StepOf<'send'>): boolean {
    const { session, requests, close } = this.run;
    if (!requests || step.unit !== 'frame' || close.inputOver || close.deliberate) return false;
    return !session!.ready && !requests.target(this.#isPush(step));
  }

  byStep(step: StepOf<'send'>, { failed, composed, done }: Pick<Filling, 'failed' | 'composed' | 'done'>): void {
    const { outbox, requests, lastMatch, framing } = this.run;
    const incoming = requests?.target(this.#isPush(step));
    const { pacing, raw, origin } = step;
    const compose = this.#composer(step.reply, step.unit, step, lastMatch, incoming, framing);
    const filling = { compose, pacing, raw, mustBeRead: true, scope: origin.scope, failed, composed, done };
    if (incoming) requests!.answer(incoming, filling);
    else if (requests) outbox.addBeforeOpen(filling);
    else outbox.add(filling);
  }

  byStub(stub: Stub, match: Match, incoming: Incoming | undefined, framing: Framing, failed: Filling['failed']): void {
    const { outbox, requests, server, standing } = this.run;
    const { reply, pacing, raw, delay, ending, origin } = stub;
    if (reply) {
      const compose = this.#composer(reply, match.unit, stub, match, incoming, framing);
      const due = delay ? server.clock.now() + delay : undefined;
      const filling = { compose, pacing, raw, due, failed, scope: origin.scope };
      if (incoming) requests!.answer(incoming, filling);
      else outbox.add(filling);
    } else if (incoming) requests!.hold(incoming, 'ignored');
    if (ending === 'hang') standing.hungBy = server.scope;
    else if (ending) this.close({ how: ending === 'reset' ? 'reset' : 'fin' }, 'stub');
  }

  /** Closes after all that is ready, or on its way. What waits for an answer that nobody has given is left out. */
  close(hangup: Hangup, by: Closer, done?: () => void): void {
    const { outbox, close } = this.run;
    close.promise(by);
    outbox.dropOpen();
    outbox.add({ hangup, done });
  }

  #isPush({ unit, reply }: StepOf<'send'>): boolean {
    const { session, requests } = this.run;
    if (unit !== 'frame' || !('value' in reply) || !requests || tagOf(reply.value) === 'routine') return false;
    return session!.protocol.definition.isPush?.(reply.value) ?? false;
  }

  #composer(
    reply: ReplySource,
    unit: Unit,
    { pacing, origin }: Stub | StepOf<'send'>,
    match: Match | undefined,
    incoming: Incoming | undefined,
    framing: Framing,
  ): Filling['compose'] {
    const { run } = this;
    const encoding: Encoding = { unit, pacing, framing, lineEnding: run.server.settings.lineEnding };
    if (run.requests) {
      encoding.speak = (value, isRaw) => {
        if (run.relay && tagOf(value) === 'routine')
          throw new Error("on a forwarded connection, the routine is the upstream's");
        return run.session!.speak(incoming?.request, value, isRaw);
      };
    }
    return () => composeReply(reply, match, encoding, origin.scope, run.connection);
  }
}
