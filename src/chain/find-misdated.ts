import type { BackupSet } from './backup-set.js';

/** Servers' clocks differ a little, and a backup may end while the servers are being read. */
export const CLOCK_SLACK = 5 * 60_000;

/**
 * How far a backup's date may lie before that of an earlier backup without being suspect. A reader that has to guess
 * the writer's offset from UTC can be an hour out.
 */
export const STEP_BACK = 60 * 60_000 + CLOCK_SLACK;

export function isInFuture(time: number, now: number): boolean {
  return time > now + CLOCK_SLACK;
}

/**
 * The backups of one database that were taken while its server's clock was wrong: those dated in the future, and those
 * whose times run against their LSNs. They still restore, but no moment can be found by them, and they prove no age.
 */
export function findMisdated<T extends BackupSet>(sets: readonly T[], now: number): Set<T> {
  const misdated = new Set(sets.filter((set) => isInFuture(set.start, now)));
  for (const forkId of new Set(sets.map((set) => set.recoveryForkId))) {
    const onFork = sets.filter((set) => set.recoveryForkId === forkId);
    onFork.sort((a, b) => (a.lastLsn < b.lastLsn ? -1 : a.lastLsn > b.lastLsn ? 1 : a.start - b.start));
    const trusted: T[] = [];
    for (let index = 0; index < onFork.length; index++) {
      const [set, last] = [onFork[index] as T, trusted.at(-1)];
      if (!last || set.finish + STEP_BACK >= last.start) {
        trusted.push(set);
        continue;
      }
      // The dates step back here, so the clock was either ahead before this backup or behind from it on. A wrong clock
      // is usually put right soon, so the side that lasted less long is taken to be the wrong one.
      const ahead = trusted.slice(trusted.findLastIndex((each) => each.start <= set.finish) + 1);
      const caughtUp = onFork.findIndex((each, at) => at > index && each.finish >= last.start);
      const behind = onFork.slice(index, caughtUp < 0 ? undefined : caughtUp);
      // Where neither side is much the shorter, both are in doubt: the wrong guess would restore the wrong rows.
      const mayBeAhead = isInFuture(last.start, now) || 2 * timeTaken(behind) >= timeTaken(ahead);
      const mayBeBehind = !isInFuture(last.start, now) && 2 * timeTaken(ahead) >= timeTaken(behind);
      if (mayBeAhead) for (const each of trusted.splice(-ahead.length)) misdated.add(each);
      if (mayBeBehind) for (const each of behind) misdated.add(each);
      if (mayBeBehind) index += behind.length - 1;
      else trusted.push(set);
    }
  }
  return misdated;
}

function timeTaken(sets: readonly BackupSet[]): number {
  return Math.abs((sets.at(-1)?.start ?? 0) - (sets[0]?.start ?? 0));
}
