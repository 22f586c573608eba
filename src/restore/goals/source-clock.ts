// STOPAT has no zone: it is compared with what the source's clock showed at each commit.
import type { BackupSet } from '../../chain/backup-set.js';
import { unique } from '../../common/collections.js';
import { DAY, MINUTE } from '../../common/units.js';

/** The offsets from UTC that the source's clock may have had at an instant: one, unless the backups leave it open. */
export type SourceClock = (instant: number) => number[];

const formats = new Map<string, Intl.DateTimeFormat>();

function zoneOffset(timeZone: string, instant: number): number {
  const format = formats.get(timeZone) ?? new Intl.DateTimeFormat('en', { timeZone, timeZoneName: 'longOffset' });
  formats.set(timeZone, format);
  const [, sign, hours = 0, minutes = 0] = /GMT([+-])(\d+):(\d+)/.exec(format.format(instant)) ?? [];
  return (sign === '-' ? -1 : 1) * (Number(hours) * 60 + Number(minutes)) || 0;
}

export function zoneClock(timeZone: string): SourceClock {
  return (instant) => [zoneOffset(timeZone, instant)];
}

/**
 * The source's clock as `sets`, oldest first, recorded it. Between two backups with different offsets, it gives the
 * offset of every time zone that fits both.
 */
export function recordedClock(sets: readonly BackupSet[]): SourceClock {
  const fitting = new Map<number, string[]>();
  return (instant) => {
    const index = sets.findLastIndex((set) => set.start <= instant);
    const [before, after] = [sets[index], sets[index + 1]];
    if (!before || !after || before.utcOffsetMinutes === after.utcOffsetMinutes)
      return [(after ?? before)?.utcOffsetMinutes ?? 0];
    const fits = (zone: string): boolean =>
      [before, after].every((set) => zoneOffset(zone, set.start) === set.utcOffsetMinutes);
    const zones = fitting.get(index) ?? Intl.supportedValuesOf('timeZone').filter(fits);
    fitting.set(index, zones);
    if (zones.length > 0) return unique(zones.map((zone) => zoneOffset(zone, instant)));
    // Two servers that no one zone fits are in different zones, and the next log has the dates of the second.
    const hasMoved = before.serverName !== after.serverName;
    return hasMoved ? [after.utcOffsetMinutes] : [before.utcOffsetMinutes, after.utcOffsetMinutes];
  };
}

/** The offsets at which the clock may have shown `wallClock`: none in a skipped hour, two in a repeated one. */
export function offsetsShowing(clock: SourceClock, wallClock: number): number[] {
  return unique([wallClock - DAY, wallClock, wallClock + DAY].flatMap(clock))
    .filter((offset) => clock(wallClock - offset * MINUTE).includes(offset))
    .sort((a, b) => b - a);
}

/** Corrects a set whose recorded offset the zone never had then. Before 2022, a server that reads a header guesses it. */
export function inZone<T extends BackupSet>(set: T, clock: SourceClock): T {
  const [offset = set.utcOffsetMinutes] = clock(set.start).includes(set.utcOffsetMinutes)
    ? []
    : offsetsShowing(clock, set.start + set.utcOffsetMinutes * MINUTE);
  return { ...atOffset(set, offset), isOffsetAssumed: false };
}

/** The same times on the wall clock, read at another offset. */
export function atOffset<T extends BackupSet>(set: T, offset: number): T {
  const shift = (set.utcOffsetMinutes - offset) * MINUTE;
  return { ...set, start: set.start + shift, finish: set.finish + shift, utcOffsetMinutes: offset };
}
