/** A sleep that can be cut short. A ring that comes while nobody sleeps is kept for the next sleep. */
export interface Alarm {
  ringIn(milliseconds: number): void;
  sleep(atMost: number): Promise<void>;
}

/** The longest delay that Node's timers take, about 24 days. A longer one would fire at once. */
const LONGEST = 2 ** 31 - 1;

export function createAlarm(): Alarm {
  let at = Infinity;
  let timer: NodeJS.Timeout | undefined;
  let wake: (() => void) | undefined;

  function arm(): void {
    clearTimeout(timer);
    if (wake) timer = setTimeout(wake, Math.min(LONGEST, Math.max(0, Math.ceil(at - performance.now()))));
  }

  function ringIn(milliseconds: number): void {
    if (performance.now() + milliseconds >= at) return;
    at = performance.now() + milliseconds;
    arm();
  }

  async function sleep(atMost: number): Promise<void> {
    ringIn(atMost);
    await new Promise<void>((resolve) => {
      wake = resolve;
      arm();
    });
    [at, wake] = [Infinity, undefined];
  }

  return { ringIn, sleep };
}
