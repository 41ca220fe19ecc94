import { onlyFields, protocol, type ProtocolDefinition, withTextFields } from '../kit';
import { maskRequest, passwordsIn } from './passwords';
import { REQUEST_FIELDS, withLowerCaseHeaders } from './request';
import { checkResponse, isInterim } from './response';
import { HttpSession } from './session';
import type { HttpReply, HttpRequest } from './types';

// These depend on the port, the client's version or the time, or follow from the body.
const NOT_STORED =
  /^(host|user-agent|connection|keep-alive|content-length|transfer-encoding|expect|date|accept-encoding|accept-language|sec-fetch-\w+|traceparent|tracestate)$/;

function store({ method, url, headers = {}, body }: HttpRequest): unknown {
  const boundary = /boundary="?([^";]+)/.exec(String(headers['content-type']))?.[1];
  const steady = (text: unknown): unknown =>
    boundary && typeof text === 'string' ? protocol.around(text.split(boundary)) : text;
  // A head that was turned down has no body. Its expectation makes a replay turn it down too.
  const isKept = ([name, value]: [string, string]): boolean =>
    name === 'expect' ? body === undefined : !NOT_STORED.test(name) && value !== '*/*';
  const kept = Object.entries(headers)
    .filter(isKept)
    .map(([name, value]) => [name, steady(value)] as const);
  // A boundary inside bytes cannot be left open.
  return {
    method,
    url,
    headers: kept.length > 0 ? Object.fromEntries(kept) : undefined,
    body: boundary && typeof body !== 'string' ? undefined : steady(body),
  };
}

function pattern(given: unknown): unknown {
  onlyFields(given, REQUEST_FIELDS, 'an HTTP request');
  const request = withTextFields(given, ['method', 'url', 'body']);
  if (typeof request.method === 'string') request.method = request.method.toUpperCase();
  return withLowerCaseHeaders(request);
}

export const http = {
  name: 'http',
  connect: (context) => new HttpSession(context),
  text: ({ method, url }) => `${method} ${url}`,
  check: checkResponse,
  isInterim,
  pattern,
  mask: maskRequest,
  passwordsIn,
  store,
} satisfies ProtocolDefinition<HttpRequest, HttpReply>;
