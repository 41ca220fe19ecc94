import type { WebSocketOptions } from '../websocket/types';

/** What `protocol.http` takes. */
export interface HttpOptions {
  /** An upgrade switches its connection to WebSocket, with these options. */
  websocket?: boolean | WebSocketOptions;
}

/** A request. */
export interface HttpRequest {
  method: string;
  url: string;
  /** By their names in lower case. One that stands twice is joined. */
  headers: Record<string, string>;
  /** The whole body: text, or a Buffer if it is not UTF-8. */
  body: string | Buffer;
}

/** A response. `Content-Length` or `Transfer-Encoding` is added, unless `headers` has one. */
export interface HttpResponse {
  /** Default 200. One from 102 to 199 leaves the request open for its response. */
  status?: number;
  /** Default: the usual one. */
  statusText?: string;
  headers?: Record<string, string | number | readonly string[]>;
  /** An array goes in chunks, and so does an async iterable, each item as it comes. Any other object goes as JSON. */
  body?: string | Uint8Array | readonly (string | Uint8Array)[] | AsyncIterable<string | Uint8Array> | object;
  /** Sent after the last chunk. */
  trailers?: Record<string, string | readonly string[]>;
}

/** A response, or just its body. */
export type HttpReply = HttpResponse | string | Uint8Array;
