// Reads what a client sends and writes what a device sends, by RFC 6241 and RFC 5277.
import { isUtf8 } from 'node:buffer';
import { messageOf, show } from '../../support/text';
import { wallTime } from '../../support/timers';
import type { BaseVersion, RpcError } from './options';
import { BASE_NAMESPACE, escapeXml, type Name, parseXml, TOO_DEEP, type XmlElement } from './xml';

export const NOTIFICATION_NAMESPACE = 'urn:ietf:params:xml:ns:netconf:notification:1.0';
const DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>';
const BASE_CAPABILITY = 'urn:ietf:params:netconf:base:';

// RFC 4741 printed this one in its examples, and clients in use still send it.
const LEGACY_BASE_CAPABILITY = 'urn:ietf:params:xml:ns:netconf:base:';

/** What RFC 6241, appendix A, demands in the `<error-info>` of each tag. */
const REQUIRED_INFO: Record<string, string[]> = {
  'missing-attribute': ['bad-attribute', 'bad-element'],
  'bad-attribute': ['bad-attribute', 'bad-element'],
  'unknown-attribute': ['bad-attribute', 'bad-element'],
  'missing-element': ['bad-element'],
  'bad-element': ['bad-element'],
  'unknown-element': ['bad-element'],
  'unknown-namespace': ['bad-element', 'bad-namespace'],
  'lock-denied': ['session-id'],
};

/** The tags for which appendix A rules out the type `application`. Each has only this one. */
const ONLY_TYPES = new Map([
  ['lock-denied', 'protocol'],
  ['malformed-message', 'rpc'],
]);

/** By the schema of RFC 6241, appendix B. */
const LONGEST_MESSAGE_ID = 4095;

export interface Rpc {
  text: string;
  root: XmlElement;
  operation: XmlElement;
  messageId: string;
}

/** A message that is no good request, and the error that answers it. */
export interface RpcFault {
  fault: RpcError & { message: string };
  root?: XmlElement;
}

/** Clients in use leave the namespace out, and devices let them. */
export function isBase(element: Name, localName: string): boolean {
  return element.localName === localName && (element.namespace === BASE_NAMESPACE || element.namespace === '');
}

function parseMessage(message: Buffer): XmlElement {
  if (!isUtf8(message)) throw new Error('it is not UTF-8');
  return parseXml(message.toString());
}

/** An `<rpc>` holds one operation, and nothing else. */
function faultBesideOperation({ children, text }: XmlElement): RpcFault['fault'] | undefined {
  const second = children[1];
  if (second) {
    const message = `an <rpc> holds one operation, and ${show(second.localName)} is a second`;
    return { type: 'protocol', tag: 'unknown-element', message, info: { 'bad-element': second.localName } };
  }
  if (text === '') return undefined;
  const message = 'the <rpc> has text beside its operation';
  return { type: 'protocol', tag: 'bad-element', message, info: { 'bad-element': 'rpc' } };
}

export function readRpc(message: Buffer): Rpc | RpcFault {
  let root;
  try {
    root = parseMessage(message);
  } catch (error) {
    const reason = messageOf(error);
    if (reason === TOO_DEEP) return { fault: { type: 'rpc', tag: 'too-big', message: reason } };
    return {
      fault: { type: 'rpc', tag: 'malformed-message', message: `the message is not well-formed XML: ${reason}` },
    };
  }
  if (root.localName === 'rpc' && !isBase(root, 'rpc')) {
    const info = { 'bad-element': 'rpc', 'bad-namespace': root.namespace };
    const message = `the <rpc> is in the namespace ${show(root.namespace)}, which is not NETCONF's`;
    return { fault: { type: 'protocol', tag: 'unknown-namespace', message, info } };
  }
  if (!isBase(root, 'rpc')) {
    const info = { 'bad-element': root.localName };
    return {
      fault: {
        type: 'protocol',
        tag: 'unknown-element',
        message: `${show(root.localName)} is not NETCONF's <rpc>`,
        info,
      },
    };
  }
  const messageId = root.attributes.find((attribute) => isBase(attribute, 'message-id'))?.value;
  const info = { 'bad-attribute': 'message-id', 'bad-element': 'rpc' };
  if (messageId === undefined) {
    return { root, fault: { type: 'rpc', tag: 'missing-attribute', message: 'the <rpc> has no message-id', info } };
  }
  if (messageId.length > LONGEST_MESSAGE_ID) {
    const reason = `a message-id has at most ${LONGEST_MESSAGE_ID} characters`;
    return { root, fault: { type: 'rpc', tag: 'bad-attribute', message: reason, info } };
  }
  const [operation] = root.children;
  if (!operation) {
    return { root, fault: { type: 'protocol', tag: 'missing-element', message: 'the <rpc> has no operation' } };
  }
  const fault = faultBesideOperation(root);
  return fault ? { root, fault } : { text: message.toString(), root, operation, messageId };
}

/** The highest base version in common. Throws the reason why the session must end. */
export function readHello(message: Buffer, offered: readonly BaseVersion[]): BaseVersion {
  let root;
  try {
    root = parseMessage(message);
  } catch (error) {
    throw new Error(`the client's hello is not well-formed XML: ${messageOf(error)}`, { cause: error });
  }
  if (!isBase(root, 'hello')) throw new Error(`the client sent ${show(root.localName)} before its hello`);
  if (root.children.some((child) => isBase(child, 'session-id')))
    throw new Error("the client's hello has a session-id");
  const capabilities = root.children.find((child) => isBase(child, 'capabilities'))?.children ?? [];
  const names = capabilities
    .filter((child) => isBase(child, 'capability'))
    .map(({ text }) => text.split('?')[0]!.replace(LEGACY_BASE_CAPABILITY, BASE_CAPABILITY));
  const version = (['1.1', '1.0'] as const).find(
    (base) => offered.includes(base) && names.includes(BASE_CAPABILITY + base),
  );
  if (version) return version;
  throw new Error(`no base version in common: the device offers ${offered.join(' and ')}`);
}

function element(name: string, text: string | undefined): string {
  return text === undefined ? '' : `<${name}>${escapeXml(text)}</${name}>`;
}

export function hello(versions: readonly BaseVersion[], added: readonly string[], sessionId: number): string {
  const capabilities = new Set([...versions.map((version) => BASE_CAPABILITY + version), ...added]);
  const list = [...capabilities].map((capability) => `${element('capability', capability)}\n`).join('');
  const content = `<capabilities>\n${list}</capabilities>\n<session-id>${sessionId}</session-id>`;
  return `${DECLARATION}\n<hello xmlns="${BASE_NAMESPACE}">\n${content}\n</hello>`;
}

/** It carries every attribute of the request's `<rpc>`, as RFC 6241 demands. */
export function rpcReply(content: string, rpc: XmlElement | undefined): string {
  const echoed = [...(rpc?.declarations ?? []), ...(rpc?.attributes ?? [])]
    .filter(({ qualifiedName }) => qualifiedName !== 'xmlns')
    .map(({ qualifiedName, value }) => ` ${qualifiedName}="${escapeXml(value)}"`);
  return `<rpc-reply xmlns="${BASE_NAMESPACE}"${echoed.join('')}>${content}</rpc-reply>`;
}

/** `rpc` is the request, from which what the tag demands is filled in. A lock's session 0 is one outside NETCONF. */
export function rpcError(error: RpcError, rpc?: XmlElement): string {
  const { tag = 'operation-failed', severity = 'error', message } = error;
  const type = error.type ?? ONLY_TYPES.get(tag) ?? 'application';
  const operation = rpc?.children[0] ?? rpc;
  const standIns: Record<string, string | undefined> = {
    'session-id': '0',
    'bad-element': operation?.localName,
    'bad-namespace': operation?.namespace,
    'bad-attribute': operation?.attributes[0]?.localName,
  };
  const required = Object.hasOwn(REQUIRED_INFO, tag) ? REQUIRED_INFO[tag]! : [];
  const info = Object.entries({
    ...Object.fromEntries(required.map((name) => [name, standIns[name] ?? ''])),
    ...error.info,
  });
  const details = info.length > 0 && info.map(([name, text]) => element(name, text));
  const parts = [
    element('error-type', type),
    element('error-tag', tag),
    element('error-severity', severity),
    element('error-message', message),
    details ? `<error-info>${details.join('')}</error-info>` : '',
  ];
  return `<rpc-error>${parts.join('')}</rpc-error>`;
}

export function notification(content: string): string {
  return `<notification xmlns="${NOTIFICATION_NAMESPACE}">${element('eventTime', new Date(wallTime()).toISOString())}${content}</notification>`;
}
