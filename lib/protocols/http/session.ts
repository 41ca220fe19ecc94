import {
  type Input,
  isRecord,
  NOTHING,
  type Output,
  type Reading,
  type Request,
  type Session,
  type SessionContext,
  shown,
  textOrBytes,
  type UpstreamReply,
} from '../kit';
import { isLineEnd, lacksHost, readRequestHead } from './request';
import { type Asked, UNASKED, writeResponse } from './response';
import { closingAnswer, type Head, isFramingField, lengthOfBody, lists, readBody, reject, writeHead } from './syntax';
import type { HttpReply, HttpRequest, HttpResponse } from './types';
import { readResponse, readResponseHead } from './upstream';

type Exchange = Request<HttpRequest, HttpReply>;
type RequestHead = Omit<HttpRequest, 'body'>;

/** A request whose head has been dealt with, and whose body is yet to be read. */
interface Upload {
  readonly head: Head;
  readonly length: number | 'chunked';
  /** Who says "100 Continue". With `'nobody'`, the head has had the response. */
  continuedBy: 'routine' | 'upstream' | 'nobody';
  /** The request with its body. */
  whole?: Exchange;
}

const CONTINUE = 'HTTP/1.1 100 Continue\r\n\r\n';
const NOTHING_AFTER_CLOSE = 'no bytes follow a request that ends the connection, so check its Content-Length';

function requestHeadOf({ start: [method, url], headers }: Head): RequestHead {
  return { method, url, headers };
}

function askedBy({ start: [method, , version], headers }: Head): Asked {
  const closes = version === 'HTTP/1.0' ? !lists(headers.connection, 'keep-alive') : lists(headers.connection, 'close');
  return { method, version, closes };
}

function expectationOf({ start: [, , version], headers }: Head): 'none' | 'continue' | 'unknown' {
  if (headers.expect === undefined || version === 'HTTP/1.0') return 'none';
  return /\b100-continue\b/i.test(headers.expect) ? 'continue' : 'unknown';
}

/** For an upstream, once we have said "100 Continue" ourselves. */
function withoutExpectation({ start, fields }: Head, body: Buffer): Buffer {
  const kept = fields.filter(([name]) => !isFramingField(name) && name.toLowerCase() !== 'expect');
  return Buffer.concat([writeHead(start.join(' '), [...kept, ['Content-Length', body.length]]), body]);
}

function isAboutExpectation(pattern: unknown): boolean {
  if (!isRecord(pattern) || pattern.body !== undefined) return false;
  return isRecord(pattern.headers) && pattern.headers.expect !== undefined;
}

export class HttpSession implements Session<HttpRequest, HttpReply> {
  #upload?: Upload;
  /** By the requests that stand for their heads. */
  readonly #forwardedUploads = new WeakMap<Exchange, Upload>();
  #inBody = false;
  #hasReadLastRequest = false;
  #hasBytesLeftOver = false;

  /** `takeOver` may make a head the start of another protocol. */
  constructor(
    private readonly context: SessionContext<HttpRequest, HttpReply>,
    private readonly takeOver?: (input: Input, head: Head, start: number) => Exchange | undefined,
  ) {}

  mayAbort(): boolean {
    return this.#inBody;
  }

  push(reply: HttpReply): Output {
    return writeResponse(reply, UNASKED);
  }

  *read(input: Input): Reading<Exchange> {
    if (this.#upload) return yield* this.#readUpload(input, this.#upload);
    const start = input.offset;
    if (isLineEnd(yield* input.peek())) {
      yield* input.byte();
      return {};
    }
    if (this.#hasReadLastRequest) {
      this.#hasBytesLeftOver = true;
      input.refuse({ rule: NOTHING_AFTER_CLOSE, answer: closingAnswer(400) });
    }
    const head = yield* readRequestHead(input);
    const length = lengthOfBody(input, head) ?? 0;
    const takenOver = this.takeOver?.(input, head, start);
    if (takenOver) return takenOver;
    if (lacksHost(head)) reject(input, 'a Host header, which every request of HTTP/1.1 has', start);

    const expectation = expectationOf(head);
    if (expectation === 'unknown') return this.#failExpectation(head, length);
    if (expectation === 'continue' && length !== 0) return this.#beginUpload(head, length);
    return this.#exchange(head, length === 0 ? NOTHING : yield* this.#readBody(input, length));
  }

  *readReply(
    input: Input,
    open: (index?: number) => Exchange | undefined,
  ): Reading<UpstreamReply<HttpRequest, HttpReply>> {
    const head = yield* readResponseHead(input);
    const status = Number(head.start[1]);
    const request = open();
    const upload = request && this.#forwardedUploads.get(request);
    if (status === 100) return { routine: true, answers: upload ? 1 : 0 };

    const response = yield* readResponse(input, head, request?.message?.method ?? upload?.head.start[0] ?? 'GET');
    if (status < 200 && status !== 101) {
      // A replay cannot say anything to a head but a refusal.
      return request && !upload ? { ...response, quiet: true } : { routine: true };
    }
    if (!upload) return { ...response, answers: open() ? 1 : 0 };
    if (upload.whole) return { ...response, answers: open(1) === upload.whole ? 2 : 1 };
    upload.continuedBy = 'nobody';
    return { ...response, answers: 1, about: requestHeadOf(upload.head) };
  }

  *#readBody(input: Input, length: number | 'chunked'): Reading<Buffer> {
    this.#inBody = true;
    const { chunks } = yield* readBody(input, length, 'client');
    this.#inBody = false;
    return Buffer.concat(chunks);
  }

  *#readUpload(input: Input, upload: Upload): Reading<Exchange> {
    const body = yield* this.#readBody(input, upload.length);
    this.#upload = undefined;
    if (upload.continuedBy === 'nobody') return {};
    upload.whole = this.#exchange(upload.head, body);
    if (upload.continuedBy === 'routine') upload.whole.forward = withoutExpectation(upload.head, body);
    return upload.whole;
  }

  #exchange(head: Head, body: Buffer, asked = askedBy(head)): Exchange {
    const { method, url, headers } = requestHeadOf(head);
    const exchange: Exchange = {
      message: { method, url, headers, body: textOrBytes(body) },
      reply: (reply) => writeResponse(reply, asked),
    };
    if (asked.closes && method !== 'CONNECT') {
      this.#hasReadLastRequest = true;
      // The close that follows the response would excuse those bytes.
      exchange.overrule = () =>
        this.#hasBytesLeftOver ? { bytes: closingAnswer(400), violation: NOTHING_AFTER_CLOSE } : undefined;
    }
    return exchange;
  }

  #failExpectation(head: Head, length: number | 'chunked'): Exchange {
    if (length !== 0) this.#upload = { head, length, continuedBy: 'nobody' };
    const refusal = `the only expectation is 100-continue, not ${shown(head.headers.expect)}`;
    return {
      ...this.#exchange(head, NOTHING),
      overrule: () => ({ ...writeResponse({ status: 417 }, askedBy(head)), refusal }),
    };
  }

  #beginUpload(head: Head, length: number | 'chunked'): Exchange {
    const upload: Upload = { head, length, continuedBy: 'routine' };
    this.#upload = upload;
    const fields = requestHeadOf(head);
    if (this.#isTurnedDown(fields)) {
      upload.continuedBy = 'nobody';
      // Nobody can tell whether the body will come, so the connection cannot be used again.
      return this.#exchange(head, NOTHING, { ...askedBy(head), closes: true });
    }
    if (!this.context.forwarded || this.context.expects(fields)) return { local: true, routine: () => CONTINUE };
    upload.continuedBy = 'upstream';
    // With a `reply`, it is open until the upstream has answered it.
    const exchange: Exchange = { routine: () => CONTINUE, reply: (reply) => writeResponse(reply, askedBy(head)) };
    this.#forwardedUploads.set(exchange, upload);
    return exchange;
  }

  /** Whether the step or stub that would get this head is one that refuses its expectation. */
  #isTurnedDown(fields: RequestHead): boolean {
    const reply = this.context.foresee(fields, isAboutExpectation);
    const status = (reply as HttpResponse | undefined)?.status ?? 200;
    return status >= 300 && this.context.foresee({ ...fields, body: '' }) === reply;
  }
}
