import { describeBackup } from '../../report/describe/describe-backup.js';
import { verifyStatement } from '../../sqlserver/statements/restore-statement.js';
import { withFittingSizes } from '../../sqlserver/with-fitting-sizes.js';
import type { RestoreJob } from '../restore-job.js';
import type { RunControl } from '../restore-request.js';
import type { RestorePlan, Step } from '../steps/plan-restore.js';
import type { TargetServer } from '../target-server.js';
import { type BadBackup, badBackup, isFileFailure } from './check-files.js';

/** A restore that fails halfway leaves nothing of the database that it overwrites, so its backups are read through first. */
export function stepsToVerify({ placement }: RestoreJob, plan: RestorePlan): Step[] {
  if (!plan.replaces || !placement.verify) return [];
  // A backup with no GUID is yet to be taken.
  return plan.steps.filter((step) => !step.snapshot && step.backup.backupSetGuid);
}

/** Gives the first backup that fails. `verified` gains those that pass, and they are not read again. */
export async function verifyChain(
  job: RestoreJob,
  plan: RestorePlan,
  { server }: TargetServer,
  verified: Set<string>,
  { signal, onProgress }: RunControl,
): Promise<BadBackup[]> {
  for (const { backup, command } of stepsToVerify(job, plan)) {
    const key = verifyStatement(command.media, false);
    if (verified.has(key)) continue;
    onProgress?.(job.as, `verifying the ${describeBackup(backup)}`);
    try {
      await withFittingSizes(command.media, (media) =>
        server.run(verifyStatement(media, false), { long: true, signal }),
      );
      verified.add(key);
    } catch (error) {
      if (!isFileFailure(error)) throw error;
      return [badBackup(backup, error)];
    }
  }
  return [];
}
