import { maskRequest, passwordsIn } from '../http/passwords';
import { withLowerCaseHeaders } from '../http/request';
import { checkResponse, fieldsOf } from '../http/response';
import { writeFields } from '../http/syntax';
import { isBytes, isRecord, protocol, type ProtocolDefinition, shown } from '../kit';
import { payloadsIn, startsCompressed, writeFrame } from './frames';
import { loadDeflate } from './handshake';
import { CONTROL_FIELDS, controlType, isRefusal, toFrame } from './messages';
import { WebSocketSession } from './session';
import type { WebSocketMessage, WebSocketOptions, WebSocketReply } from './types';

type Possible = ProtocolDefinition<WebSocketMessage, WebSocketReply>;
type Definition = Possible & Required<Pick<Possible, 'label' | 'text' | 'check' | 'pattern' | 'mask' | 'store'>>;

const KNOWN_FIELDS = ['type', ...Object.values(CONTROL_FIELDS).flat()];

function isUpgrade(message: unknown): message is Record<string, unknown> {
  return controlType(message) === 'upgrade';
}

function couldMatchWithoutJson(pattern: unknown): boolean {
  if (typeof pattern === 'string' || isBytes(pattern) || protocol.tagOf(pattern) !== undefined) return true;
  if (!isRecord(pattern)) return false;
  if (typeof pattern.type === 'string') return controlType(pattern) !== undefined;
  return Object.keys(pattern).every((key) => KNOWN_FIELDS.includes(key));
}

export function definition(options: WebSocketOptions): Definition {
  const { json = false, deflate = false } = options;
  return {
    name: 'websocket',
    ordered: false,
    connect: () => new WebSocketSession(options),
    label: (message) => controlType(message) ?? 'message',
    unmask(bytes) {
      const data = payloadsIn(bytes, true);
      return deflate && startsCompressed(bytes) ? loadDeflate().inflateIfPossible(data) : data;
    },
    text(message) {
      if (typeof message === 'string' || isBytes(message)) return message.toString();
      // A RegExp is for what the client has to say, and takes nothing from the routine.
      return controlType(message) && !json ? '' : JSON.stringify(message);
    },
    check(reply) {
      if (isUpgrade(reply)) writeFields(fieldsOf(reply.headers));
      // Under `json`, whatever has a status may be meant as a message.
      else if (isRefusal(reply) && !json) checkResponse(reply);
      else writeFrame(toFrame(reply, json));
    },
    pattern(pattern) {
      if (isUpgrade(pattern)) return withLowerCaseHeaders(pattern);
      if (json || couldMatchWithoutJson(pattern)) return pattern;
      throw new Error(
        `a WebSocket message is text or bytes, so none can match ${shown(pattern)}. For values, use protocol.websocket({ json: true })`,
      );
    },
    mask: (message, hide) =>
      isUpgrade(message) ? (maskRequest(message as { headers: unknown }, hide) as WebSocketMessage) : message,
    passwordsIn,
    store: (message) => (isUpgrade(message) ? { type: 'upgrade', url: (message as { url?: string }).url } : message),
  };
}
