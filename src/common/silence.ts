import { formatDuration, SECOND } from './units.js';

const TICK = 100;

let isHurried = false;

/** After Ctrl-C, whatever has been silent for a second is given up. */
export function hurry(): void {
  isHurried = true;
}

/** How long a server, a store or a volume may say nothing. POWERBAK_SILENCE gives it in seconds. */
export function usualSilence(): number {
  const seconds = Number.parseFloat(process.env.POWERBAK_SILENCE ?? '');
  return (seconds > 0 ? seconds : 10) * SECOND;
}

/** `usual`, or less after Ctrl-C. */
export function silenceLimit(usual = usualSilence()): number {
  return isHurried ? Math.min(usual, SECOND) : usual;
}

export const SLOW_HINT = 'If it is only slow, set POWERBAK_SILENCE to more seconds.';

export function noAnswerFor(limit: number): string {
  return `no answer for ${formatDuration(Math.max(1, Math.round(limit / SECOND)) * SECOND)}`;
}

export interface SilenceWatch {
  /** Call this at any sign of life. It sets the silence back to zero. */
  heard(): void;
  stop(): void;
}

/**
 * Tells `onTick`, several times a second, how long nothing has been heard. Time in which this process was blocked or
 * suspended is left out: the answer may be waiting unread, and the other side is not to blame.
 */
export function watchSilence(onTick: (silence: number) => void, { keepsAlive = true } = {}): SilenceWatch {
  let [silence, lastTick, wasHeard] = [0, performance.now(), false];
  const timer = setInterval(() => {
    const now = performance.now();
    silence = wasHeard ? 0 : silence + Math.min(now - lastTick, 2 * TICK);
    [lastTick, wasHeard] = [now, false];
    onTick(silence);
  }, TICK);
  if (!keepsAlive) timer.unref();
  return {
    heard() {
      wasHeard = true;
    },
    stop: () => clearInterval(timer),
  };
}
