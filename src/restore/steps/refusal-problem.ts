import type { BackupSet } from '../../chain/backup-set.js';
import { latestMomentOf } from '../../chain/backup-times.js';
import { chooseRestorePath } from '../../chain/choose-restore-path.js';
import type { Position } from '../../chain/position.js';
import type { Refusal, RestoreTarget } from '../../chain/restore-path.js';
import type { Problem } from '../../common/problem.js';
import { SECOND } from '../../common/units.js';
import { describeBackup, formatMoment } from '../../report/describe/describe-backup.js';

/** Says why a target cannot be reached, and what can be. */
export function refusalProblem(
  database: string,
  sets: readonly BackupSet[],
  refusal: Refusal<BackupSet>,
  target: RestoreTarget,
  now = Number.POSITIVE_INFINITY,
): Problem {
  const { time, beforeLsn, from } = target;
  const common = { severity: 'error', database } as const;
  const end = refusal.reachable.at(-1);
  const wayOn = from ? waysOnFrom(from, sets, refusal, target) : nearestMoments(sets, refusal);
  const goal = time !== undefined ? formatMoment(time, sets) : beforeLsn !== undefined ? 'that LSN' : undefined;

  if (refusal.refusal === 'already-past') {
    return {
      code: 'time-not-covered',
      ...common,
      message: `The restore of ${database} stands at LSN ${from?.lsn}, which may be past ${goal}, and a restore never goes back.`,
      hint: 'Start again with --replace.',
    };
  }
  if (refusal.refusal === 'other-base' && refusal.cutOff) {
    const why =
      refusal.cutOff.type === 'full'
        ? 'a full backup can only start a restore'
        : 'it builds on a full backup that this restore never had';
    return {
      code: 'later-backup',
      ...common,
      message: `The restore of ${database} cannot go on to the ${describeBackup(refusal.cutOff)}, which holds later work: ${why}, and no log leads there.`,
      hint: `Back up the log if the source still runs.${wayOn}`,
    };
  }
  if (refusal.refusal === 'no-full-backup') {
    const message = goal
      ? `No full backup of ${database} had finished by ${goal}.`
      : `There is no full backup that the newest backups of ${database} build on.`;
    return {
      code: 'no-full-backup',
      ...common,
      message,
      hint: `Find ${goal ? 'an older' : 'the'} full backup.${wayOn}`,
    };
  }
  if (refusal.refusal === 'log-gap') {
    const behind = refusal.cutOff ? `, so the ${describeBackup(refusal.cutOff)} and all after it are cut off` : '';
    return {
      code: 'log-gap',
      ...common,
      message: `The log chain of ${database} breaks${end ? ` after the ${describeBackup(end)}` : ''}: no backup holds LSN ${refusal.missingLsn}${behind}.`,
      hint: `Find the missing log backup: msdb.dbo.backupset on the source names its file.${wayOn}`,
    };
  }
  const isPastTheEnd = time !== undefined && sets.every((set) => set.start < time);
  // A backup from after `now` shows that the source's clock is ahead of the one that was read.
  if (isPastTheEnd && time > now && sets.every((set) => set.start <= now)) {
    return {
      code: 'time-not-covered',
      ...common,
      message: `${database} cannot be restored to ${goal}, which is in the future: it is now ${formatMoment(now - (now % SECOND), sets)}.`,
      hint: `Check the day and the time zone, or leave out --at for the latest.${wayOn}`,
    };
  }
  const cause = refusal.bulkLogged
    ? `the ${describeBackup(refusal.bulkLogged)} holds bulk-logged work, and can only be restored whole`
    : `no log backup covers it${end ? `, and the chain ends with the ${describeBackup(end)}` : ''}`;
  const advice = isPastTheEnd
    ? 'If that moment has passed and the source still runs, back up its log. Or leave out --at for the latest.'
    : 'Choose another moment.';
  const hasLogs = sets.some(({ type }) => type === 'log');
  const ifSimple = hasLogs
    ? ''
    : ' In SIMPLE recovery there is no log, so only a full or differential can be restored.';
  return {
    code: 'time-not-covered',
    ...common,
    message: `${database} cannot be restored to ${goal}: ${cause}.`,
    hint: advice + ifSimple + wayOn,
  };
}

function nearestMoments(sets: readonly BackupSet[], { nearest }: Refusal<BackupSet>): string {
  const moments = Object.values(nearest).flatMap((moment) => (moment === null ? [] : formatMoment(moment, sets)));
  return moments.length === 0
    ? ''
    : ` The nearest that can be restored: ${moments.map((at) => `--at ${at}`).join(' or ')}`;
}

/**
 * The hint for a restore that is being continued. The nearest moments of a fresh restore may be out of its reach, so it
 * offers other ways on.
 */
function waysOnFrom(
  from: Position,
  sets: readonly BackupSet[],
  { reachable }: Refusal<BackupSet>,
  target: RestoreTarget,
): string {
  const afresh = chooseRestorePath(sets, { ...target, from: undefined });
  const again = afresh.refusal || afresh.orphans.length > 0 ? '' : ' Starting again with --replace gets there.';
  return `${again} To go only as far as it can, and accept the loss: ${flagsToEndAt(sets, reachable.at(-1), from)}`;
}

/**
 * The flags that end a restore with `last`, or where it stands if there is no `last`. That is `--at` if a moment leads
 * exactly there, and `--lsn` otherwise.
 */
export function flagsToEndAt(sets: readonly BackupSet[], last: BackupSet | undefined, from?: Position): string {
  const lsn = last?.lastLsn ?? from?.lsn;
  const end = last ?? sets.findLast((set) => set.lastLsn === lsn);
  if (end) {
    const time = latestMomentOf(end);
    const path = chooseRestorePath(sets, { time, from });
    if (!path.refusal && (path.steps.at(-1)?.lastLsn ?? from?.lsn) === lsn) return `--at ${formatMoment(time, sets)}`;
  }
  return `--lsn ${lsn} --stop-before`;
}
