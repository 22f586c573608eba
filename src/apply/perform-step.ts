import { PowerbakError } from '../common/errors.js';
import { isSeed, type Step } from '../plan/action.js';
import { discardLeftCopies } from '../sqlserver/files/copy-files.js';
import { purgeHistory } from '../sqlserver/purge-history.js';
import { verifyPassed } from '../sqlserver/sql-error.js';
import { verifyStatement } from '../sqlserver/statements/restore-statement.js';
import { withFittingSizes } from '../sqlserver/with-fitting-sizes.js';
import { checkStandby, runDrill } from './check-database.js';
import { copyJob, copyLogin } from './copy-access.js';
import { copyFiles } from './files/copy-files.js';
import { deleteFiles, deleteFolder } from './files/delete-files.js';
import { verifyFiles } from './files/read-backups.js';
import { forgetStandby, recordDamage, recordFailure } from './record-findings.js';
import { restoreBackup } from './restore-backup.js';
import { whileUsing } from './snapshot-use.js';
import { confirm, runAlone, runLong, type StepContext } from './step-context.js';
import { takeBackup } from './take-backup.js';
import { deleteSnapshot, takeSnapshot } from './take-snapshot.js';

/** Carries out one action's step. Gives a warning if there is one, and throws if it did not succeed. */
export async function performStep(context: StepContext): Promise<string | undefined> {
  const { step } = context.action;
  try {
    const warning = await dispatch(context, step);
    context.findings.failed.delete(context.action.id);
    if (isSeed(context.action)) forgetStandby(context);
    return typeof warning === 'string' ? warning : undefined;
  } catch (error) {
    recordFailure(context, step.type === 'restore' ? step : undefined, error);
    throw error;
  }
}

async function dispatch(context: StepContext, step: Step): Promise<unknown> {
  switch (step.type) {
    case 'backup':
      return takeBackup(context, step);
    case 'restore':
      return whileUsing(context.sql, step.snapshot, () => restoreBackup(context, step));
    case 'statement':
      return runStatement(context, step);
    case 'verify':
      return verify(context, step);
    case 'read':
      return verifyFiles(context, step.order);
    case 'check':
      return checkStandby(context, step.noteKey, step.previous);
    case 'drill':
      return whileUsing(context.sql, step.restores[0]?.snapshot, () => runDrill(context, step));
    case 'note':
      await context.sql.run(step.sql);
      context.findings.damaged.delete(step.key);
      return context.findings.repaired.delete(step.key);
    case 'purge-history':
      return purgeHistory(context.sql, step.before, step.utcOffsetMinutes, context.signal);
    case 'copy':
      return copyFiles(context, step);
    case 'login':
      return copyLogin(context, step);
    case 'job':
      return copyJob(context, step);
    case 'take-snapshot':
      return takeSnapshot(context, step);
    case 'expose-snapshot':
      return (await context.connections.volume(step.volume)).expose(step.name);
    case 'delete-snapshot':
      return deleteSnapshot(context, step);
    case 'delete-copies':
      return discardLeftCopies(context.sql, context.action.database);
    case 'grow-snapshot-storage':
      return (await context.connections.volume(step.volume)).grow(step.bytes);
    case 'delete-file':
      return deleteFiles(context, step);
    case 'delete-folder':
      return deleteFolder(context, step);
  }
}

async function runStatement(context: StepContext, step: Extract<Step, { type: 'statement' }>): Promise<void> {
  for (const other of step.alsoExpect ?? [])
    await confirm(context.connections.server(other.server), other.database, other);
  const now = step.expect ? await confirm(context.sql, context.action.database, step.expect) : null;
  await runAlone(context, now, step.sql, step.evictAfter);
}

async function verify(context: StepContext, step: Extract<Step, { type: 'verify' }>): Promise<void> {
  const { store = null, files: [path = ''] = [] } = context.action;
  const { infos } = await withFittingSizes(step.media, (media) => runLong(context, verifyStatement(media))).catch(
    (error: unknown) => {
      recordDamage(context, { store, path }, error);
      throw error;
    },
  );
  if (!verifyPassed(infos))
    throw new PowerbakError(
      'RESTORE VERIFYONLY did not say that the backup is valid.',
      "Look in the server's error log.",
    );
}
