import { connect } from 'node:net';
import { text } from 'node:stream/consumers';

/** Stands for your client: it sends a request, and gives all that the server says. */
export function ask(port: number, request: string): Promise<string> {
  return text(connect(port, '127.0.0.1').end(request));
}
