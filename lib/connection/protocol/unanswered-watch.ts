import type { Deadline } from '../../support/clock';
import type { Declarations } from '../declarations';
import type { HandlerHold } from '../dispatch/handler-hold';
import type { FailurePort } from '../failures/problem';
import type { ConnectionState } from '../state';
import type { Wire } from '../wire';
import type { ConnectionProtocol } from './connection-protocol';
import type { Incoming } from './incoming';

export interface WatchPorts {
  readonly wire: Pick<Wire, 'server'>;
  readonly state: Pick<ConnectionState, 'judges'>;
  readonly protocol: Pick<ConnectionProtocol, 'requests'>;
  readonly declarations: Pick<Declarations, 'hasEverRead'>;
  readonly handlerHold: Pick<HandlerHold, 'handlerIsBusy'>;
  readonly failures: FailurePort;
}

/** Fails the test when a request that needs an answer has had none for `timeout`. */
export class UnansweredWatch {
  #watched?: { request: Incoming; deadline: Deadline };

  constructor(private readonly ports: WatchPorts) {}

  /** The oldest request that nothing has claimed, unless that is on purpose. */
  get request(): Incoming | undefined {
    const request = this.ports.protocol.requests?.unclaimed;
    return request && this.ports.state.judges('unansweredRequest', request.to) ? request : undefined;
  }

  update(): void {
    const request = this.request && this.#clockRuns() ? this.request : undefined;
    if (request === this.#watched?.request) return;
    this.stop();
    if (!request) return;
    const { server } = this.ports.wire;
    const { timeout } = server.settings;
    this.#watched = { request, deadline: server.deadline(timeout, () => this.fail(request, timeout)) };
  }

  fail(request: Incoming, waited?: number): void {
    this.ports.failures.fail({ kind: 'unanswered', request, waited, offset: request.from }, undefined);
  }

  stop(): void {
    this.#watched?.deadline.cancel();
    this.#watched = undefined;
  }

  /** A handler that works through the requests has the time that it takes. */
  #clockRuns(): boolean {
    const { wire, handlerHold, declarations } = this.ports;
    return wire.server.clocksRun && !(handlerHold.handlerIsBusy && declarations.hasEverRead);
  }
}
