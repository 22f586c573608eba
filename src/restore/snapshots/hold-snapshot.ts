import { whileUsing } from '../../apply/snapshot-use.js';
import { LockedError } from '../../apply/step-context.js';
import { PowerbakError } from '../../common/errors.js';
import { baseName } from '../../common/server-path.js';
import type { Session } from '../../sqlserver/session.js';
import { BadBackupError } from '../run/apply-restore.js';
import { badBackup } from '../run/check-files.js';
import type { RestorePlan } from '../steps/plan-restore.js';
import { SnapshotError } from './restore-snapshot.js';
import { snapshotOf } from './snapshot-backups.js';

/** Keeps the snapshot that a restore starts from, and so the logs after it, from expiring until `work` ends. */
export async function whileReading(session: Session, plan: RestorePlan, work: () => Promise<void>): Promise<void> {
  const backup = plan.steps[0]?.backup;
  const folder = snapshotOf(backup)?.folder;
  if (!backup || folder === undefined) return work();
  await whileUsing(session, baseName(folder), work).catch((cause) => {
    if (!(cause instanceof LockedError)) throw cause;
    const error = new SnapshotError(new PowerbakError(`The snapshot ${folder} is being deleted.`, 'Run again.'));
    throw new BadBackupError(badBackup(backup, error));
  });
}
