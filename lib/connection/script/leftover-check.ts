import type { Inbox } from '../dispatch/inbox';
import type { FailurePort } from '../failures/problem';
import type { Forwarding } from '../forward/forwarding';
import type { Script } from './script';
import { describeStep } from './steps';
import type { ConnectionState } from '../state';
import type { Wire } from '../wire';

export interface LeftoverCheckPorts {
  readonly script: Pick<Script, 'strictAfter'>;
  readonly wire: Pick<Wire, 'record' | 'pausedBytes'>;
  readonly state: Pick<ConnectionState, 'judges' | 'cut'>;
  readonly inbox: Pick<Inbox, 'position' | 'stubPosition'>;
  readonly forwarding: Pick<Forwarding, 'relay'>;
  readonly failures: FailurePort;
}

/** When the test is over, a script that expects input must have consumed all of it, read or not. */
export function checkLeftovers({ script, wire, state, inbox, forwarding, failures }: LeftoverCheckPorts): void {
  const { strictAfter } = script;
  if (!strictAfter || forwarding.relay) return;
  const { step, number } = strictAfter;
  const where = describeStep(step, number);
  // A fault that cuts a message short is to blame for its start too.
  const cutShort = state.cut && inbox.position === inbox.stubPosition;
  if (cutShort || !state.judges('leftover', inbox.position + 1)) return;
  if (inbox.position < wire.record.received.length) failures.fail({ kind: 'leftOver', where }, step.origin);
  else if (wire.pausedBytes > 0)
    failures.fail({ kind: 'sentWhilePaused', bytes: wire.pausedBytes, where }, step.origin);
}
