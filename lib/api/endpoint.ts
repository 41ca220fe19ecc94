import { Conversation } from '../conversation/conversation';
import type { Backend } from '../server/server';
import type { Address } from '../server/layers';
import { HOST } from '../transport/listener';
import { realmObject } from '../support/realm';
import { readerOf } from './access';

// What a TCP server and a NETCONF device have in common.

export function portOf(backend: Backend): number {
  readerOf(backend);
  return backend.port;
}

export function addressOf(backend: Backend): Address {
  return realmObject({ host: HOST, port: portOf(backend) });
}

export function conversationOf(backend: Backend): Conversation {
  readerOf(backend);
  const { log } = backend;
  return new Conversation(() => {
    // Asking for the current log brings in what a worker thread has logged meanwhile.
    void backend.log;
    return log;
  });
}
