// Recovery cannot be undone, so it waits for evidence from the server that the restore got where it was meant to.
import { readLastStop } from '../../sqlserver/catalog/backups/read-restores.js';
import { readDatabaseNow } from '../../sqlserver/catalog/recheck.js';
import type { RunResult, Session } from '../../sqlserver/session.js';
import { markNotReached } from '../../sqlserver/statements/restore-stops.js';
import { Refused } from '../refuse.js';
import type { RestoreJob } from '../restore-job.js';
import type { RestorePlan, Step } from '../steps/plan-restore.js';

/** Gives a function that says, after each log that was asked to stop at a mark, whether it did. */
export function markWatcher(
  session: Session,
  send: (step: Step) => Promise<RunResult>,
): (step: Step, result: RunResult) => Promise<boolean> {
  let reportsMisses = false;
  return async (step, { infos }) => {
    const { command, backup } = step;
    if (markNotReached(infos)) {
      reportsMisses = true;
      return false;
    }
    // The "mark not reached" message is documented only for a restore WITH RECOVERY. Its absence means that the mark
    // was found only if this server has given it for an earlier log.
    if (reportsMisses) return true;
    if ((await readLastStop(session, command.database)).wallClock !== undefined) return true;
    const redoLsn = (await readDatabaseNow(session, command.database))?.redoLsn;
    if (redoLsn && redoLsn < backup.lastLsn) return true;
    // Either the mark is the log's last record, or it is not in the log. Restoring the log again changes nothing, so do
    // that with a mark that does not exist. If the server now reports a miss, its earlier silence meant that it found
    // the mark.
    const repeated = await send({ ...step, command: { ...command, moves: [], stop: { mark: NO_SUCH_MARK } } });
    return markNotReached(repeated.infos);
  };
}

const NO_SUCH_MARK = 'powerbak_no_such_mark';

/**
 * Refuses to go on if the database stands short of its backups. A file can be swapped for another backup after its
 * header was read, and the server restores whatever fits.
 */
export async function confirmPosition(job: RestoreJob, { steps }: RestorePlan, session: Session): Promise<void> {
  const expected = steps.findLast((step) => !step.command.stop)?.backup.lastLsn;
  const redoLsn = expected && (await readDatabaseNow(session, job.as))?.redoLsn;
  if (!expected || !redoLsn || redoLsn >= expected) return;
  throw new Refused({
    code: 'restore-fell-short',
    message: `${job.as} stands at LSN ${redoLsn}, though its backups should have led to ${expected}, so it was not recovered.`,
    hint: 'Check whether something overwrote a backup file meanwhile.',
  });
}
