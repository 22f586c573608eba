import { mapLimit } from '../../common/collections.js';
import { PowerbakError } from '../../common/errors.js';
import type { Backup } from '../../media/assemble-backups.js';
import { type BackupHeader, UnreadableBackupError } from '../../media/backup-file.js';
import { certificateObstacle } from '../../plan/restores/find-obstacle.js';
import { readBackupSetGuid, readHeader } from '../../sqlserver/catalog/backups/read-header.js';
import { failureOf } from '../../sqlserver/sql-error.js';
import type { Part } from '../find/staging.js';
import { explainCertificate, Refused } from '../refuse.js';
import { checkSnapshot } from '../snapshots/check-snapshot.js';
import type { RestorePlan, Step } from '../steps/plan-restore.js';
import type { TargetServer } from '../target-server.js';

/** Files that the server cannot restore from. Another copy or another chain may do. */
export interface BadBackup {
  backup: Backup<Part>;
  paths: string[];
  error: PowerbakError;
}

/** Blames every file of a backup, for a failure that does not say which stripe is at fault. */
export function badBackup(backup: Backup<Part>, error: PowerbakError): BadBackup {
  return { backup, paths: backup.files.map((file) => file.path), error };
}

const FILE_FAILURES = ['file-damaged', 'file-unfinished', 'stripe-missing', 'cannot-open', 'input-output'];

export function isFileFailure(error: unknown): error is PowerbakError {
  return error instanceof UnreadableBackupError || FILE_FAILURES.includes(failureOf(error) ?? '');
}

/**
 * Has the server read each header, so that a wrong path or a missing certificate shows before anything is touched. It
 * also gives the GUIDs of the logs that need a stop but hold bulk-logged work, which only a server can tell.
 */
export async function checkFiles(
  plan: RestorePlan,
  target: TargetServer,
  { dryRun, signal }: { dryRun: boolean; signal?: AbortSignal },
): Promise<{ bad: BadBackup[]; bulkLogged: string[] }> {
  const [bad, bulkLogged]: [BadBackup[], string[]] = [[], []];
  const parts = plan.steps.flatMap((step) => step.backup.files.map((part) => ({ step, part })));
  const stoppers: unknown[] = [];
  await mapLimit(parts, target.server.config.concurrency.log, async ({ step, part }) => {
    const { backup } = step;
    try {
      if (signal?.aborted) throw new PowerbakError('Stopped on request.', 'Run again.');
      if (stoppers.length > 0 || (dryRun && part.stage)) return;
      await part.stage?.(signal);
      if (step.snapshot) await checkSnapshot(step.snapshot, part, target);
      // A backup with no GUID is yet to be taken.
      const header = backup.backupSetGuid && !step.snapshot ? await readAtServer(step, part, target) : backup;
      checkCertificates(header, target);
      if (header.hasBulkLoggedData && step.command.stop) bulkLogged.push(backup.backupSetGuid);
    } catch (error) {
      if (isFileFailure(error)) bad.push({ backup, paths: [part.path], error });
      // Thrown only once the others have ended, so that nothing is still being staged when the folder is cleared.
      else stoppers.push(explainCertificate(error, target.name));
    }
  });
  if (stoppers.length > 0) throw stoppers[0];
  return { bad, bulkLogged };
}

async function readAtServer(
  { backup, command }: Step,
  part: Part,
  { server, info }: TargetServer,
): Promise<BackupHeader> {
  const unusable = (cause: string): UnreadableBackupError =>
    new UnreadableBackupError('damaged', `What the server reads at ${part.device} ${cause}.`, 'Use another copy.');
  let header: BackupHeader | undefined = backup;
  // There can be thousands of logs. For one with no stop, a cheaper check that it is the right backup is enough.
  if (backup.type === 'log' && !command.stop) {
    if ((await readBackupSetGuid(server, { ...command.media, devices: [part.device] })) !== backup.backupSetGuid)
      header = undefined;
  } else {
    const { sets } = await readHeader(server, info, part.device, part.region);
    header = sets.find((set) => set.backupSetGuid === backup.backupSetGuid);
  }
  if (!header) throw unusable('is another backup');
  if (header.isDamaged) throw unusable('was taken of a damaged database');
  if (header.isSnapshot) throw unusable('only describes a snapshot');
  return header;
}

function checkCertificates(header: BackupHeader, { name, info, catalog }: TargetServer): void {
  const obstacle = certificateObstacle({ name, info, certificates: catalog.certificates }, header.thumbprints ?? []);
  if (obstacle) throw new Refused(obstacle);
}
