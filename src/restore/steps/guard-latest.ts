// "The latest" must never quietly be an older moment. That holds for a database that is left restoring too: whoever
// recovers it later will trust that this run exited 0.
import { type BackupSet, isLaterThan } from '../../chain/backup-set.js';
import type { Backup } from '../../media/assemble-backups.js';
import { describeBackup } from '../../report/describe/describe-backup.js';
import { orphanProblem } from '../find/file-problems.js';
import type { Part } from '../find/staging.js';
import { Refused } from '../refuse.js';
import type { RestoreJob } from '../restore-job.js';
import type { BadBackup } from '../run/check-files.js';
import type { RestorePlan } from './plan-restore.js';
import { flagsToEndAt } from './refusal-problem.js';

/** Refuses a plan that ends before a backup that was found, but cannot be used. */
export function refuseToFallShort(job: RestoreJob, plan: RestorePlan, sets: Backup<Part>[], bad: BadBackup[]): void {
  const { chosen, from } = plan;
  const last = chosen.steps.at(-1);
  const latestForkId = job.latestForkOf?.([...sets, ...bad.map(({ backup }) => backup)]);
  const isAhead = (set: BackupSet): boolean =>
    last
      ? isLaterThan(set, last, latestForkId)
      : !!from && (set.recoveryForkId !== from.forkId || set.lastLsn > from.lsn);
  const lost = bad.findLast(({ backup }) => isAhead(backup))?.backup;
  if (lost) {
    throw new Refused({
      code: 'time-not-covered',
      message: `${job.name} cannot be restored to its latest moment without the ${describeBackup(lost)}.`,
      hint: `Find another copy of it, or accept the loss with ${flagsToEndAt(sets, last, from)}`,
    });
  }
  const orphan = chosen.orphans.at(-1);
  // --skip-unreadable also accepts a differential without its full, since that full may be the file that cannot be
  // read.
  if (!orphan || job.skipUnreadable) return;
  const problem = orphanProblem(orphan);
  throw new Refused({ ...problem, hint: `${problem.hint} Or accept the loss with ${flagsToEndAt(sets, last, from)}` });
}

export function refuseIfUnread(job: RestoreJob, { chosen, from }: RestorePlan, sets: Backup<Part>[]): void {
  const { name, unread = [], skipUnreadable } = job;
  if (unread.length === 0 || skipUnreadable) return;
  const more = unread.length > 1 ? ` (and ${unread.length - 1} more)` : '';
  throw new Refused({
    code: 'latest-in-doubt',
    message: `${name} may have later work than can be restored: ${unread[0]}${more}.`,
    hint: `Put that right, or accept the loss with --skip-unreadable or with ${flagsToEndAt(sets, chosen.steps.at(-1), from)}`,
  });
}
