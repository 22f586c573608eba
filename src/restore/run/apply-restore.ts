import { sendRestore, withFreeDirectory } from '../../apply/send-restore.js';
import { messageOf, PowerbakError } from '../../common/errors.js';
import { describeBackup } from '../../report/describe/describe-backup.js';
import type { RunResult, Session } from '../../sqlserver/session.js';
import { failureOf } from '../../sqlserver/sql-error.js';
import { Refused } from '../refuse.js';
import type { RestoreJob } from '../restore-job.js';
import type { RunControl } from '../restore-request.js';
import type { SnapshotStart } from '../snapshots/plan-snapshot.js';
import { restoreSourceSnapshot, restoreStandbySnapshot, SnapshotError } from '../snapshots/restore-snapshot.js';
import { type RestorePlan, type Step, stepSql } from '../steps/plan-restore.js';
import type { TargetServer } from '../target-server.js';
import { type BadBackup, badBackup, isFileFailure } from './check-files.js';
import { confirmPosition, markWatcher } from './confirm-end.js';

/** A step failed because of its files. */
export class BadBackupError extends PowerbakError {
  constructor(readonly bad: BadBackup) {
    super(bad.error.message, bad.error.hint);
    this.name = 'BadBackupError';
  }
}

/** Lays down the base, rolls the logs forward, and leaves the database as asked. */
export async function applyRestore(
  job: RestoreJob,
  plan: RestorePlan,
  { target, session }: { target: TargetServer; session: Session },
  control: RunControl,
  onDone: (step: Step) => void,
): Promise<void> {
  const { signal } = control;
  let done = 0;
  let evict = plan.evict;
  const run = (sql: string, onProgress?: (percent: number) => void): Promise<RunResult> => {
    const batch = evict ? `${evict}\n${sql}` : sql;
    evict = undefined;
    return session.run(batch, { long: true, signal, onProgress });
  };
  const send = (step: Step, onProgress?: (percent: number) => void): Promise<RunResult> =>
    sendRestore(session, step.command, step.layout, (command) => run(stepSql({ ...step, command }), onProgress));
  const restoreSnapshot = async (step: Step, start: SnapshotStart): Promise<undefined> => {
    const { backup } = step;
    const context = { target, session, signal };
    try {
      if (start.placeholder) await restoreStandbySnapshot(start.placeholder, start, context);
      else await restoreSourceSnapshot(job.as, start, context, () => send({ ...step, layout: undefined }));
    } catch (error) {
      if (!(error instanceof SnapshotError)) throw error;
      throw new BadBackupError(badBackup(backup, error));
    }
  };
  const restore = async (step: Step): Promise<RunResult | undefined> => {
    const doing = `${done + 1}/${plan.steps.length} ${describeBackup(step.backup)}`;
    control.onProgress?.(job.as, doing);
    const result = step.snapshot
      ? await restoreSnapshot(step, step.snapshot)
      : await send(step, (percent) => control.onProgress?.(job.as, doing, percent)).catch((error) =>
          explain(step, error),
        );
    done++;
    onDone(step);
    return result;
  };

  const stoppedAtMark = markWatcher(session, send);
  let seeksMark = job.goal.kind === 'mark' && plan.chosen.stopIn.length > 0;
  for (const step of plan.steps) {
    const result = await restore(step);
    if (seeksMark && result && step.command.stop && (await stoppedAtMark(step, result))) {
      seeksMark = false;
      break;
    }
  }
  if (seeksMark) throw markNotFound(job);
  await confirmPosition(job, plan, session);
  if (plan.finish) await withFreeDirectory(job.as, plan.finish, run);
}

function explain({ backup, command }: Step, error: unknown): never {
  if (failureOf(error) === 'already-applied' && command.stop) {
    throw new Refused({
      code: 'time-not-covered',
      message: `The server will not stop there: ${messageOf(error)}`,
      hint: 'Choose a second earlier or later, or stop by --lsn if the clock had just gone back.',
    });
  }
  if (!isFileFailure(error)) throw error;
  throw new BadBackupError(badBackup(backup, error));
}

function markNotFound({ name, goal }: RestoreJob): Refused {
  const mark = goal.kind === 'mark' ? `${goal.name}${goal.after ? ' at or after that time' : ''}` : '';
  return new Refused({
    code: 'mark-not-found',
    message: `None of the logs of ${name} that were restored holds the mark ${mark}.`,
    hint: 'Look up its name and time in msdb.dbo.logmarkhistory. For one in an earlier log, start again with --replace, and give --after a time before it.',
  });
}
