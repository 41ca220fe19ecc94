import {
  type Input,
  NOTHING,
  onlyFields,
  protocol,
  type ProtocolDefinition,
  type Reading,
  type Request,
  type Session,
  textOrBytes,
  type UpstreamReply,
  withTextFields,
} from '../kit';
import type { HttpReply, HttpRequest } from './types';
import {
  type Asked,
  type Head,
  lists,
  maskHeaders,
  readBody,
  readHead,
  readResponse,
  withLowerCaseHeaders,
  writeFields,
  writeResponse,
} from './wire';

type Exchange = Request<HttpRequest, HttpReply>;

const UNASKED: Asked = { method: 'GET', version: 'HTTP/1.1', closes: false };
// These depend on the port, the client's version or the time, or follow from the body.
const NOT_STORED =
  /^(host|user-agent|connection|keep-alive|content-length|transfer-encoding|expect|date|accept-encoding|accept-language|sec-fetch-\w+|traceparent|tracestate)$/;

/** For an upstream, once we have said "100 Continue" ourselves. */
function withoutExpectation({ start, fields }: Head, body: Buffer): Buffer {
  const kept = fields.filter(([name]) => !/^(expect|content-length|transfer-encoding)$/i.test(name));
  return Buffer.concat([
    Buffer.from(`${start.join(' ')}\r\n${writeFields([...kept, ['Content-Length', body.length]])}\r\n`, 'latin1'),
    body,
  ]);
}

function connect(): Session<HttpRequest, HttpReply> {
  /** A head whose client waits for "100 Continue" before it sends the body. */
  let expecting: Head | undefined;
  let inBody = false;

  function* read(input: Input): Reading<Exchange> {
    const continued = expecting;
    expecting = undefined;
    if (!continued && [0x0d, 0x0a].includes(yield* input.peek())) {
      if ((yield* input.line()).length > 0) input.fail('a request line');
      return {};
    }
    const head = continued ?? (yield* readHead(input, 'request'));
    const {
      start: [method, url, version],
      headers,
    } = head;
    const hasBody = headers['transfer-encoding'] !== undefined || Number(headers['content-length']) > 0;
    if (!continued && hasBody && lists(headers.expect, '100-continue')) {
      expecting = head;
      return { local: true, routine: () => 'HTTP/1.1 100 Continue\r\n\r\n' };
    }
    inBody = true;
    const body = Buffer.concat((yield* readBody(input, head))?.chunks ?? [NOTHING]);
    inBody = false;
    const closes =
      version === 'HTTP/1.0' ? !lists(headers.connection, 'keep-alive') : lists(headers.connection, 'close');
    return {
      message: { method, url, headers, body: textOrBytes(body) },
      forward: continued && withoutExpectation(head, body),
      reply: (reply) => writeResponse(reply, { method, version, closes }),
    };
  }

  function* readReply(input: Input, open: () => Exchange | undefined): Reading<UpstreamReply<HttpRequest, HttpReply>> {
    const head = yield* readHead(input, 'response');
    const status = Number(head.start[1]);
    if (status < 200 && status !== 101) return { routine: true };
    return { ...(yield* readResponse(input, head, open()?.message?.method ?? 'GET')), answers: open() ? 1 : 0 };
  }

  return { read, readReply, mayAbort: () => inBody, push: (reply) => writeResponse(reply, UNASKED) };
}

function store({ method, url, headers = {}, body }: HttpRequest): unknown {
  const boundary = /boundary="?([^";]+)/.exec(String(headers['content-type']))?.[1];
  const steady = (text: unknown): unknown =>
    boundary && typeof text === 'string' ? protocol.around(text.split(boundary)) : text;
  const kept = Object.entries(headers).flatMap(([name, value]) =>
    NOT_STORED.test(name) || value === '*/*' ? [] : [[name, steady(value)] as const],
  );
  // A boundary inside bytes cannot be left open.
  return {
    method,
    url,
    headers: kept.length > 0 ? Object.fromEntries(kept) : undefined,
    body: boundary && typeof body !== 'string' ? undefined : steady(body),
  };
}

export function definition(): ProtocolDefinition<HttpRequest, HttpReply> {
  return {
    name: 'http',
    connect,
    text: ({ method, url }) => `${method} ${url}`,
    check: (reply) => void writeResponse(reply, UNASKED),
    pattern(pattern) {
      onlyFields(pattern, ['method', 'url', 'headers', 'body'], 'an HTTP request');
      const request = withTextFields(pattern, ['method', 'url', 'body']);
      if (typeof request.method === 'string') request.method = request.method.toUpperCase();
      return withLowerCaseHeaders(request);
    },
    mask: maskHeaders,
    store,
  };
}
