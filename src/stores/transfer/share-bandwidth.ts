import { setRate } from './pace.js';
import type { Courier, Lane } from './transfer-end.js';

interface Sender {
  transfers: number;
  /** One object for all the sender's transfers, so each starts with the share that is current. */
  lane: Lane;
}

/** By destination, the agents now sending to it; `undefined` is this process. */
const sending = new Map<string, Map<string | undefined, Sender & { courier?: Courier }>>();

/** Divides a destination's limit evenly between the hosts that send to it, each of which paces its own transfers. */
export function shareBandwidth(id: string, bandwidth: number, courier?: Courier): { lane: Lane; release(): void } {
  const senders = sending.get(id) ?? new Map<string | undefined, Sender & { courier?: Courier }>();
  const sender = senders.get(courier?.id) ?? { transfers: 0, lane: { id, rate: bandwidth }, courier };
  sending.set(id, senders.set(courier?.id, sender));

  const divide = (): void => {
    const rate = bandwidth / senders.size;
    for (const { lane, courier, transfers } of senders.values()) {
      if (lane.rate === rate) continue;
      lane.rate = rate;
      if (transfers === 0) continue;
      // A failure is ignored here: an agent that cannot be reached fails its transfer too, and that is reported.
      if (courier) courier.setRate(lane).catch(() => {});
      else setRate(lane);
    }
  };
  divide();
  sender.transfers++;
  return {
    lane: sender.lane,
    release() {
      if (--sender.transfers > 0) return;
      senders.delete(courier?.id);
      divide();
    },
  };
}
