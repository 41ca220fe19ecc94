// The operations that a device answers with no rule, and what the RFCs make it refuse in them.
import { show } from '../../support/text';
import { wallTime } from '../../support/timers';
import { isBase, NOTIFICATION_NAMESPACE, type RpcFault } from './messages';
import type { XmlElement } from './xml';

type Fault = RpcFault['fault'];

const DATE_AND_TIME = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)?$/i;

function elementFault(tag: string, name: string, message: string): Fault {
  return { type: 'protocol', tag, message, info: { 'bad-element': name } };
}

export function parameterOf(operation: XmlElement, name: string): string | undefined {
  return operation.children.find(({ localName }) => localName === name)?.text;
}

/** A time with no zone is taken as UTC, so that the verdict is the same on every machine. */
function timeOf(text: string): number {
  const match = DATE_AND_TIME.exec(text);
  if (!match) return NaN;
  const hasZone = match[2] !== undefined;
  return Date.parse(hasZone ? text : `${text}Z`);
}

/** By RFC 5277, section 2.1.1. */
function faultInReplay(operation: XmlElement): Fault | undefined {
  const startTime = parameterOf(operation, 'startTime');
  const stopTime = parameterOf(operation, 'stopTime');
  if (startTime === undefined) {
    return stopTime === undefined
      ? undefined
      : elementFault('missing-element', 'startTime', 'a stopTime needs a startTime');
  }
  const start = timeOf(startTime);
  if (Number.isNaN(start) || start > wallTime()) {
    return elementFault('bad-element', 'startTime', 'startTime must be a date and time in the past');
  }
  if (stopTime === undefined || timeOf(stopTime) >= start) return undefined;
  return elementFault('bad-element', 'stopTime', 'stopTime must be a date and time after startTime');
}

export function isBuiltIn(operation: XmlElement): boolean {
  return (
    operation.localName === 'create-subscription' ||
    isBase(operation, 'close-session') ||
    isBase(operation, 'kill-session')
  );
}

export function faultInBuiltIn(
  operation: XmlElement,
  session: { subscribed: boolean; hasVictim: boolean },
): Fault | undefined {
  const { localName, namespace, children } = operation;
  if (localName === 'close-session') {
    const name = children[0]?.localName;
    return name === undefined
      ? undefined
      : elementFault('unknown-element', name, `close-session takes no ${show(name)}`);
  }
  if (localName === 'kill-session') {
    if (parameterOf(operation, 'session-id') === undefined) {
      return elementFault('missing-element', 'session-id', 'kill-session needs a session-id');
    }
    if (session.hasVictim) return undefined;
    return { type: 'protocol', tag: 'invalid-value', message: 'kill-session must name another open session' };
  }
  if (namespace !== '' && namespace !== NOTIFICATION_NAMESPACE) {
    const message = `create-subscription belongs in the namespace ${NOTIFICATION_NAMESPACE}`;
    return { type: 'protocol', tag: 'unknown-namespace', message };
  }
  if (session.subscribed) {
    return { type: 'protocol', tag: 'operation-failed', message: 'this session has a subscription already' };
  }
  return faultInReplay(operation);
}
