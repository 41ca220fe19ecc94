import { afterPoll } from '../support/turns';
import { Delivery, type DeliveryOptions, type DeliveryTarget } from './delivery';
import type { ServerSocket, Shaper } from './server-socket';

/** Puts the faults of `delivery: { encrypted: true }` between TLS and the wire. */
export function shapeEncrypted(
  socket: ServerSocket,
  plain: DeliveryTarget,
  options: () => DeliveryOptions | undefined,
): Shaper & { delivery: Delivery } {
  // No counter of a TLS client shows encrypted bytes, so a poll stands in for its having read them.
  const wire = {
    client: socket.client,
    hasWritten: true,
    delivered: true,
    inputArrived: () => undefined,
    untilDelivered: afterPoll,
    untilRead: () => afterPoll().then(afterPoll),
  };
  const delivery = new Delivery({
    socket: wire,
    clock: plain.clock,
    get options() {
      return options();
    },
    split: undefined,
    sweepCut: undefined,
    timeout: plain.timeout,
    random: () => plain.random(),
    write: (data) => socket.writeToWire(data),
    close: ({ how }) =>
      how === 'fin' ? (plain.close({ how, closeNotify: false }), socket.socket.end()) : plain.close({ how }),
    cutReached: (cut) => plain.cutReached(cut),
  });
  return {
    delivery,
    write(data) {
      delivery.send({ data, mustBeRead: false });
      delivery.flush();
    },
    end: () => void delivery.close({ how: 'fin' }),
  };
}
