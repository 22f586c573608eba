import { recoverableSpans } from '../../chain/recoverable-spans.js';
import type { Problem } from '../../common/problem.js';
import type { Backup } from '../../media/assemble-backups.js';
import { describeBackup, formatMoment } from '../../report/describe/describe-backup.js';
import type { Part } from '../find/staging.js';
import { Refused, unlessRefused } from '../refuse.js';
import type { RestoreJob } from '../restore-job.js';
import { snapshotOf } from '../snapshots/snapshot-backups.js';
import { snapshotObstacle } from '../snapshots/snapshot-obstacle.js';
import type { TargetServer } from '../target-server.js';
import { chooseSteps } from './choose-steps.js';
import type { ChosenSteps } from './chosen-steps.js';

export type Chosen = ChosenSteps<Backup<Part>> & { warnings?: Problem[] };

/** The steps of a restore that begins afresh: from a full, or from a snapshot that this target can use. */
export function chooseStart(job: RestoreJob, all: Backup<Part>[], target?: TargetServer): Chosen {
  if (!all.some(snapshotOf)) return chooseSteps({ ...job, sets: all }, job.goal);
  const usable = all.filter((set) => !snapshotObstacle(set, job, target));
  const best = attempt(job, all);
  // Chooses from some of the backups. For the latest moment that counts only if it ends where all of them would, since
  // leaving out a snapshot may make it an older moment.
  const within = (sets: Backup<Part>[]): Chosen | undefined => {
    const chosen = attempt(job, sets);
    return job.goal.kind === 'latest' && best && chosen?.steps.at(-1)?.lastLsn !== best.steps.at(-1)?.lastLsn
      ? undefined
      : chosen;
  };
  const fromStandby = (sets: Backup<Part>[]): Chosen | undefined =>
    job.useStandbySnapshot
      ? within(sets.filter((set) => set.type === 'log' || snapshotOf(set)?.entry.of === 'standby'))
      : undefined;
  const hindrance = (wished?: Chosen): (Pick<Problem, 'message' | 'hint'> & { base: string }) | undefined => {
    const [base] = wished?.steps ?? [];
    const obstacle = base && snapshotObstacle(base, job, target);
    return obstacle && { ...obstacle, base: describeBackup(base) };
  };

  const common = { severity: 'warning', database: job.name } as const;
  const preferred = fromStandby(usable);
  if (preferred) return { ...preferred, warnings: [{ ...common, ...EXPERIMENT }] };
  const whole = within(usable);
  const chosen = whole ?? (job.skipUnreadable ? attempt(job, usable) : undefined);
  const blocked = hindrance(whole ? fromStandby(all) : best);
  if (chosen && blocked) {
    const message = `The ${blocked.base} was passed over: ${blocked.message}.`;
    return { ...chosen, warnings: [{ code: 'snapshot-skipped', ...common, message, hint: blocked.hint }] };
  }
  if (!blocked) return chosen ?? chooseSteps({ ...job, sets: usable }, job.goal);
  const end = job.goal.kind === 'latest' ? recoverableSpans(usable).at(-1)?.to : undefined;
  throw new Refused({
    code: 'snapshot-unusable',
    message: `Only the ${blocked.base} leads to that moment of ${job.name}, and it cannot be used: ${blocked.message}.`,
    hint: blocked.hint + (end === undefined ? '' : ` Without it, the latest is --at ${formatMoment(end, usable)}`),
  });
}

const EXPERIMENT = {
  code: 'standby-snapshot',
  message: "This restore starts from a standby's snapshot, which Microsoft does not document or support.",
  hint: 'Run DBCC CHECKDB before you rely on the database.',
};

function attempt(job: RestoreJob, sets: Backup<Part>[]): Chosen | undefined {
  return unlessRefused(() => chooseSteps({ ...job, sets }, job.goal));
}
