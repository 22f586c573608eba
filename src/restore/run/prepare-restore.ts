import { messageOf } from '../../common/errors.js';
import type { Problem } from '../../common/problem.js';
import { count } from '../../common/units.js';
import type { Backup } from '../../media/assemble-backups.js';
import { readLastStop } from '../../sqlserver/catalog/backups/read-restores.js';
import { failureOf } from '../../sqlserver/sql-error.js';
import { orphanProblem } from '../find/file-problems.js';
import type { Part } from '../find/staging.js';
import { Refused } from '../refuse.js';
import type { RestoreJob } from '../restore-job.js';
import type { RunControl } from '../restore-request.js';
import { freeUndoPath } from '../snapshots/placeholder.js';
import { planSnapshot } from '../snapshots/plan-snapshot.js';
import { SnapshotError } from '../snapshots/restore-snapshot.js';
import { snapshotOf } from '../snapshots/snapshot-backups.js';
import { refuseIfUnread, refuseToFallShort } from '../steps/guard-latest.js';
import { planRestore, type RestorePlan } from '../steps/plan-restore.js';
import type { TargetServer } from '../target-server.js';
import { type BadBackup, checkFiles } from './check-files.js';
import { checkStop } from './check-stop.js';
import { checkTarget } from './check-target.js';
import { verifyChain } from './verify-chain.js';

/** What one database's restore has learnt so far. */
export interface Attempts {
  bad: BadBackup[];
  /** The GUIDs of logs that hold bulk-logged work. */
  bulkLogged: Set<string>;
  /** The backups that have been read through. */
  verified: Set<string>;
  /** The tail-log backup, once it is taken. */
  tail: Backup<Part>[];
  warnings: Problem[];
}

/** A plan that passes every check. Files that fail one are left out, and another way to the same goal is tried. */
export async function prepareRestore(
  job: RestoreJob,
  target: TargetServer | undefined,
  attempts: Attempts,
  control: RunControl & { dryRun: boolean },
): Promise<RestorePlan> {
  const lastStop = target && job.placement.continue ? await readLastStop(target.server, job.as) : undefined;
  for (;;) {
    const rejected = new Set(attempts.bad.flatMap((bad) => bad.paths));
    const tail = attempts.tail.filter(({ files }) => !files.some((file) => rejected.has(file.path)));
    const isHopeless = attempts.bad.some(({ error }) => error instanceof SnapshotError && error.refusesStandbys);
    const backups = (await job.backups(rejected)).filter(
      (set) => !isHopeless || snapshotOf(set)?.entry.of !== 'standby',
    );
    const sets = [...backups, ...tail].map((set) =>
      attempts.bulkLogged.has(set.backupSetGuid) ? { ...set, hasBulkLoggedData: true } : set,
    );
    const plan = planAround({ ...job, lastStop }, sets, target, attempts);
    await checkStop(job, plan, sets, target);
    if (!target) return plan;
    const [first] = plan.steps;
    if (first?.snapshot?.placeholder)
      first.snapshot = planSnapshot(first.backup, first.command, await freeUndoPath(first.snapshot.entry, target));
    await checkTarget(job, plan, target);
    const { bad, bulkLogged } = await checkFiles(plan, target, control);
    if (bad.length === 0 && !control.dryRun)
      bad.push(...(await verifyChain(job, plan, target, attempts.verified, control)));
    if (bad.length === 0 && bulkLogged.every((guid) => attempts.bulkLogged.has(guid))) return plan;
    attempts.bad.push(...bad);
    for (const guid of bulkLogged) attempts.bulkLogged.add(guid);
  }
}

function planAround(
  job: RestoreJob,
  sets: Backup<Part>[],
  target: TargetServer | undefined,
  attempts: Attempts,
): RestorePlan {
  const { bad } = attempts;
  const [first] = bad;
  attempts.warnings = first ? [badFileProblem(job, first, bad.length - 1)] : [];
  try {
    const plan = planRestore(job, sets, target);
    if (job.goal.kind === 'latest') {
      refuseToFallShort(job, plan, sets, bad);
      // If the chain runs on into the database's own tail, no unread file can hold later work.
      if (!plan.tail?.expected && attempts.tail.length === 0) refuseIfUnread(job, plan, sets);
    }
    attempts.warnings.push(...plan.chosen.orphans.map(orphanProblem), ...(plan.chosen.warnings ?? []));
    return plan;
  } catch (error) {
    if (!first || !(error instanceof Refused)) throw error;
    if (error.code === 'no-full-backup' && first.backup.isSnapshot) {
      attempts.warnings = [];
      throw new Refused({
        code: 'snapshot-unusable',
        message: `Only a snapshot leads to that moment of ${job.name}, and ${first.paths[0]} cannot be used: ${messageOf(first.error)}`,
        hint: first.error.hint,
      });
    }
    if (error.code === 'no-full-backup' && first.backup.type === 'full' && failureOf(first.error) !== 'cannot-open') {
      const message = `The full backup of ${job.name} is damaged, and no other leads to that moment.`;
      throw new Refused({
        code: error.code,
        message,
        hint: 'Put a good copy in its place, or restore to another moment.',
      });
    }
    if (bad.some((each) => failureOf(each.error) !== 'cannot-open')) throw error;
    attempts.warnings = [];
    throw new Refused({
      code: 'file-out-of-reach',
      message: `${target?.name} cannot open the backups of ${job.name}: ${messageOf(first.error)}`,
      hint: "Let SQL Server's service account read them. If it knows their folder by another path, give --server-path.",
    });
  }
}

function badFileProblem(job: RestoreJob, { paths, error }: BadBackup, others: number): Problem {
  const more = others > 0 ? ` So ${others === 1 ? 'was' : 'were'} ${count(others, 'other backup')}.` : '';
  return {
    code: 'backup-skipped',
    severity: 'warning',
    database: job.name,
    message: `${paths.join(', ')} was left out: ${messageOf(error)}${more}`,
    hint: error.hint,
  };
}
