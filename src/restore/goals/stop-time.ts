import type { BackupSet } from '../../chain/backup-set.js';
import { clearOf } from '../../chain/backup-times.js';
import type { RestorePath } from '../../chain/restore-path.js';
import { unique } from '../../common/collections.js';
import { DAY, MINUTE, SECOND } from '../../common/units.js';
import { describeBackup, formatAtOffset, formatWallClock } from '../../report/describe/describe-backup.js';
import type { LastStop } from '../../sqlserver/catalog/backups/read-restores.js';
import { Refused } from '../refuse.js';
import type { Moment, RecentMoment } from './parse-moment.js';
import { offsetsShowing, type SourceClock } from './source-clock.js';

export function instantOf(moment: Moment, clock: SourceClock, now: number, flag: '--at' | '--after'): number {
  if ('instant' in moment) return moment.instant;
  if ('ago' in moment) return now - moment.ago;
  if ('timeOfDay' in moment && moment.offset !== undefined)
    return recentWallClock(moment, moment.offset, now, flag) - moment.offset * MINUTE;
  const wallClock = 'wallClock' in moment ? moment.wallClock : recentWallClock(moment, clock(now)[0] ?? 0, now, flag);
  const offsets = offsetsShowing(clock, wallClock);
  if (offsets.length === 1) return wallClock - (offsets[0] ?? 0) * MINUTE;
  const choices = offsets.map((offset) => `${flag} ${formatAtOffset(wallClock - offset * MINUTE, offset)}`);
  const shown = formatWallClock(wallClock, 0);
  throw new Refused({
    code: 'ambiguous-time',
    message:
      offsets.length === 0
        ? `The source's clock never showed ${shown}: it went forward over that hour.`
        : `The source's clock changed around ${shown}, so that time can mean two moments.`,
    hint: offsets.length === 0 ? 'Give a time before or after the change.' : `Give ${choices.join(' or ')}`,
  });
}

/**
 * A time with no day is today's, or yesterday's if that is at most 12 hours ago. Otherwise it is refused, as it was
 * more likely meant in another zone.
 */
function recentWallClock({ timeOfDay, daysAgo }: RecentMoment, offset: number, now: number, flag: string): number {
  const shown = now + offset * MINUTE;
  const today = Math.floor(shown / DAY) * DAY + timeOfDay;
  if (daysAgo !== undefined || today <= shown) return today - (daysAgo ?? 0) * DAY;
  if (shown - (today - DAY) <= DAY / 2) return today - DAY;
  const time = formatWallClock(today, 0).slice(11);
  throw new Refused({
    code: 'ambiguous-time',
    message: `It is ${formatAtOffset(now - (now % SECOND), offset)} on that clock, so ${time} is yet to come today.`,
    hint: `Write ${flag} "yesterday ${time}", or add the offset of the clock that you mean, as in ${flag} ${time}+01:00`,
  });
}

/** Whether the restore that is to be continued was stopped no later than `time`. */
export function stoppedBy({ lastStop, clock }: { lastStop?: LastStop; clock: SourceClock }, time: number): boolean {
  const wallClock = lastStop?.wallClock;
  if (wallClock === undefined) return false;
  const offset = offsetsShowing(clock, wallClock).at(-1);
  // A datetime is rounded to 1/300 of a second.
  return offset !== undefined && wallClock - offset * MINUTE <= time + 3;
}

/** The value of STOPAT or AFTER. It is refused where the logs that take it hold the same hour twice. */
export function stopTimeFor(
  { steps, stopIn }: RestorePath<BackupSet>,
  time: number,
  { sets, clock }: { sets: BackupSet[]; clock: SourceClock },
): string {
  const [offset = 0, other] = clock(time);
  if (other !== undefined) {
    throw new Refused({
      code: 'ambiguous-time',
      message: `The source's clock changed near that moment, and its backups do not say on which side of it.`,
      hint: "Name the source's zone, as in --time-zone Europe/Berlin.",
    });
  }
  const [first, last] = [stopIn[0], stopIn.at(-1)];
  // The server also compares STOPAT with the time that the database stands at, so what counts is the step before.
  const previous =
    steps.at(-stopIn.length - 1) ??
    sets.findLast((set) => first && set.firstLsn < set.lastLsn && set.lastLsn <= first.firstLsn && set.start <= time);
  const isRepeated = offsetsShowing(clock, time + offset * MINUTE).length > 1;
  if (last && isRepeated && (!previous || unique([previous.start, clearOf(last) - 1].flatMap(clock)).length > 1))
    throw repeatedHourRefusal(stopIn, time, offset);
  return new Date(time + offset * MINUTE).toISOString().slice(0, 23);
}

/**
 * The refusal for a moment in the hour that repeats. It offers the ends of the log by LSN, since their times may lie in
 * that hour too.
 */
export function repeatedHourRefusal(stopIn: BackupSet[], time: number, offset: number): Refused {
  const [first] = stopIn;
  return new Refused({
    code: 'time-not-covered',
    message: `The source's clock went back shortly before or after ${formatAtOffset(time, offset)}, and SQL Server cannot tell the two passes of that hour apart.`,
    hint: `Choose a moment outside that hour, or stop by --lsn.${first ? ` The ${describeBackup(first)} holds the moment. To restore all of it, give --lsn ${first.lastLsn} --stop-before; for none of it, --lsn ${first.firstLsn} --stop-before` : ''}`,
  });
}
