/** What `protocol.websocket` takes. */
export interface WebSocketOptions {
  /** Text messages are values, as JSON. */
  json?: boolean;
  /** The subprotocol that a client must offer. Default: its first. */
  subprotocol?: string;
  /** Accepts compression (`permessage-deflate`) from a client that offers it. */
  deflate?: boolean;
}

/** What is no text and no binary message. */
export type WebSocketControl =
  | { type: 'upgrade'; url: string; headers: Record<string, string> }
  | { type: 'ping' | 'pong'; data?: Buffer }
  | { type: 'close'; code?: number; reason?: string };

/** Text is a string, or under `json` a value. Binary data is a Buffer. */
export type WebSocketMessage = string | Buffer | WebSocketControl;

/** `{ status }` turns an upgrade down. `{ type: 'fragment', data }` starts or continues a message. */
export type WebSocketReply = string | Uint8Array | object | number | boolean | null;
