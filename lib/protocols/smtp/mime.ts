// Decodes a mail with postal-mime. That library is async and patterns are not, so it runs on a thread that we wait for.
import { MessageChannel, type MessagePort, receiveMessageOnPort, Worker } from 'node:worker_threads';
import type { Email } from 'postal-mime';
import type { DecodedMail, SmtpAttachment } from './types';

const LONGEST_WAIT = 60_000;

const PARSER = `
const { port, signal, library } = require('node:worker_threads').workerData;
port.on('message', async (bytes) => {
  try {
    const exported = require(library);
    const email = await (exported.default ?? exported).parse(bytes);
    const headers = email.headers.map(({ key, value }) => ({ key, value: exported.decodeWords(value) }));
    port.postMessage({ email: { ...email, headers } });
  } catch (error) {
    port.postMessage({ reason: String(error.message) });
  }
  Atomics.store(signal, 0, 1);
  Atomics.notify(signal, 0);
});`;

interface Parser {
  worker: Worker;
  port: MessagePort;
  signal: Int32Array;
}

let parser: Parser | undefined;

function startParser(): Parser {
  const { port1, port2 } = new MessageChannel();
  const signal = new Int32Array(new SharedArrayBuffer(4));
  const library = require.resolve('postal-mime');
  const workerData = { port: port2, signal, library };
  const worker = new Worker(PARSER, { eval: true, execArgv: [], workerData, transferList: [port2] });
  // A thread that has died shows as an answer that never comes.
  worker.on('error', () => undefined);
  worker.unref();
  return { worker, port: port1, signal };
}

function parse(bytes: Buffer): { email?: Email; reason?: string } {
  parser ??= startParser();
  const { worker, port, signal } = parser;
  Atomics.store(signal, 0, 0);
  port.postMessage(new Uint8Array(bytes));
  Atomics.wait(signal, 0, 0, LONGEST_WAIT);
  const answer = receiveMessageOnPort(port);
  if (answer) return answer.message as ReturnType<typeof parse>;
  parser = undefined;
  void worker.terminate();
  return { reason: `postal-mime has not answered in ${LONGEST_WAIT} ms` };
}

function headersOf({ headers }: Email): Record<string, string> {
  const byName = new Map<string, string>();
  for (const { key, value } of headers) byName.set(key, byName.has(key) ? `${byName.get(key)}, ${value}` : value);
  return Object.fromEntries(byName);
}

function toAttachment({ filename, mimeType, content }: Email['attachments'][number]): SmtpAttachment {
  return { filename: filename ?? undefined, contentType: mimeType, content: Buffer.from(content as ArrayBuffer) };
}

/** The decoded mail, or the reason why there is none. */
export function decodeMail(bytes: Buffer): DecodedMail | string {
  const { email, reason = '' } = parse(bytes);
  if (!email) return reason;
  const { subject, text, html, attachments } = email;
  return { subject, text, html, headers: headersOf(email), attachments: Array.from(attachments, toAttachment) };
}
