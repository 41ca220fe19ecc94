import type { ProtocolDefinition } from '../kit';
import type * as BesideHttp from '../websocket/beside-http';
import { http } from './definition';
import type { HttpOptions, HttpReply, HttpRequest } from './types';

export function definition({
  websocket,
}: HttpOptions): ProtocolDefinition<HttpRequest, HttpReply> | ProtocolDefinition<unknown, unknown> {
  if (!websocket) return http;
  const { httpWithWebSocket } = require('../websocket/beside-http') as typeof BesideHttp;
  return httpWithWebSocket(websocket === true ? {} : websocket);
}
