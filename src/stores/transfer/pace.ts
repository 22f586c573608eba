import { setTimeout as sleep } from 'node:timers/promises';
import { SECOND } from '../../common/units.js';
import type { Lane } from './transfer-end.js';

const PIECES_A_SECOND = 20;
/**
 * The milliseconds by which a lane may catch up. Timers fire late, and without this a fast lane would never reach its
 * rate.
 */
const SLACK = 20;

const lanes = new Map<string, { rate: number; paidUntil: number }>();

export function setRate({ id, rate }: Lane): void {
  lanes.set(id, Object.assign(lanes.get(id) ?? { paidUntil: 0 }, { rate: Math.max(1, rate) }));
}

/** Small pieces let the transfers in a lane take turns, so a log is not stuck behind a full. */
export async function* pace(chunk: Buffer, laneId: string, signal: AbortSignal): AsyncGenerator<Buffer> {
  const lane = lanes.get(laneId);
  if (!lane) throw new Error(`No rate is set for ${laneId}`);
  for (let start = 0; start < chunk.length; ) {
    const piece = chunk.subarray(start, start + Math.ceil(lane.rate / PIECES_A_SECOND));
    start += piece.length;
    const now = performance.now();
    lane.paidUntil = Math.max(lane.paidUntil, now - SLACK) + (piece.length / lane.rate) * SECOND;
    if (lane.paidUntil > now) await sleep(lane.paidUntil - now, undefined, { signal });
    yield piece;
  }
}
