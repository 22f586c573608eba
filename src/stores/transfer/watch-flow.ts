import { setMaxListeners } from 'node:events';
import { formatDuration, LONGEST_TIMER, SECOND } from '../../common/units.js';
import { pace, setRate } from './pace.js';
import type { CopyOptions, Flow, Lane } from './transfer-end.js';
import { InterruptedError } from './transfer-errors.js';

export interface WatchedFlow extends Flow {
  /** Waits for a step, but not through a stall: a read from a hung mount never returns. */
  watch<T>(step: Promise<T>): Promise<T>;
  /** Cancels whatever is still under way. */
  close(): void;
}

const CLOSED = new Error('The transfer has ended');

/**
 * Detects a stall on one side of a copy. Only time inside `watch` counts, so one side is never blamed for waiting on
 * another.
 */
export function watchFlow(
  name: string,
  options: Pick<CopyOptions, 'stallTimeout' | 'signal'>,
  lane?: Lane,
): WatchedFlow {
  const { stallTimeout, signal } = options;
  const controller = new AbortController();
  let interrupt: ((reason: unknown) => void) | undefined;
  const stop = (reason: unknown): void => {
    interrupt?.(reason);
    controller.abort(reason);
  };
  const stalled = (): void => {
    const span = formatDuration(Math.max(SECOND, stallTimeout));
    if (interrupt) stop(new InterruptedError(`${name} stalled: nothing moved for ${span}`));
  };
  const timer = setTimeout(stalled, Math.min(stallTimeout, LONGEST_TIMER));
  const cancel = (): void => stop(signal?.reason);
  if (signal?.aborted) cancel();
  // All transfers of a run share one signal, and Node would warn that so many listeners are a leak.
  if (signal) setMaxListeners(0, signal);
  signal?.addEventListener('abort', cancel);
  if (lane) setRate(lane);

  return {
    signal: controller.signal,
    alive: () => void timer.refresh(),
    pace: (chunk) => (lane ? pace(chunk, lane.id, controller.signal) : [chunk]),
    watch: <T>(step: Promise<T>) =>
      new Promise<T>((resolve, reject) => {
        interrupt = reject;
        timer.refresh();
        if (controller.signal.aborted) reject(controller.signal.reason);
        step.then(resolve, reject);
      }).finally(() => {
        interrupt = undefined;
      }),
    close() {
      clearTimeout(timer);
      signal?.removeEventListener('abort', cancel);
      controller.abort(CLOSED);
    },
  };
}
