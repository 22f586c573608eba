import { putBack } from '../apply/put-back.js';
import type { Problem } from '../common/problem.js';
import { recoveryStatement } from '../plan/restores/finish-restore.js';
import type { Role } from '../plan/restores/lost-settings.js';
import { describeBackup } from '../report/describe/describe-backup.js';
import type { LogReport } from '../report/restore-report.js';
import { canCopyFiles, discardLeftCopies } from '../sqlserver/files/copy-files.js';
import type { Session } from '../sqlserver/session.js';
import { learnOffsets } from './goals/learn-offsets.js';
import { problemFrom } from './refuse.js';
import type { RestoreJob } from './restore-job.js';
import type { RunControl } from './restore-request.js';
import { applyRestore, BadBackupError } from './run/apply-restore.js';
import { holdDatabase } from './run/hold-database.js';
import { type Attempts, prepareRestore } from './run/prepare-restore.js';
import { saveTail, verifyTail } from './run/save-tail.js';
import { whileReading } from './snapshots/hold-snapshot.js';
import { findPlaceholders, removePlaceholders } from './snapshots/placeholder.js';
import { SnapshotError } from './snapshots/restore-snapshot.js';
import type { RestorePlan, Step } from './steps/plan-restore.js';
import { isOverSystem, refuseIfInUse } from './steps/system-database.js';
import { readTarget, type TargetServer } from './target-server.js';

export interface DatabaseResult {
  job: RestoreJob;
  outcome: 'planned' | 'done' | 'refused' | 'failed';
  /** The plan that was shown or last followed. */
  plan?: RestorePlan;
  /** The steps that ran to their end, across fallbacks. */
  done: Step[];
  savedTail?: string;
  /** The settings that were put back after its recovery, in words. */
  putBack?: string[];
  /** The log backup that was taken for it, or would be. */
  log?: LogReport | undefined;
  problems: Problem[];
}

/** Restores one database, or in a dry run plans and checks it. Its trouble is returned, not thrown. */
export async function restoreDatabase(
  job: RestoreJob,
  target: TargetServer | undefined,
  control: RunControl & { dryRun: boolean },
): Promise<DatabaseResult> {
  const result: DatabaseResult = { job, outcome: 'refused', done: [], problems: [] };
  const attempts: Attempts = { bad: [], bulkLogged: new Set(), verified: new Set(), tail: [], warnings: [] };
  try {
    const learnt = target && (await learnOffsets(job, target, control));
    result.job = learnt?.job ?? job;
    if (learnt?.warning) result.problems.push(learnt.warning);
    if (target && !control.dryRun && (await mayRunItself(result, attempts, target, control))) {
      await holdDatabase(target, job.as, (session) => carryOut(result, attempts, target, session, control));
      result.outcome = 'done';
    } else {
      result.plan ??= await prepareRestore(
        result.job,
        target && (await clearWay(result, target, true)),
        attempts,
        control,
      );
      result.outcome = 'planned';
    }
  } catch (error) {
    const problem = problemFrom(error, { server: target?.name, database: job.name });
    if (result.outcome === 'failed' && !result.plan?.system)
      problem.hint = `${job.as} may be left restoring: run again with --continue to go on. ${problem.hint}`;
    result.problems.push(problem);
  }
  result.problems.unshift(...attempts.warnings);
  return result;
}

/** False for a system database that only a person can restore. Its plan is then in the result, to be shown. */
async function mayRunItself(
  result: DatabaseResult,
  attempts: Attempts,
  target: TargetServer,
  control: RunControl,
): Promise<boolean> {
  const { job } = result;
  if (!isOverSystem(job, target)) return true;
  const plan = await prepareRestore(job, target, attempts, { ...control, dryRun: true });
  const why = plan.system?.whyByHand;
  if (!why) {
    if (plan.existing) refuseIfInUse(plan.existing, target.name);
    return true;
  }
  result.plan = plan;
  result.problems.push({
    code: 'restore-by-hand',
    severity: 'error',
    server: target.name,
    database: job.name,
    message: `It was not restored: ${why}.`,
    hint: 'Follow the steps that are shown. --sql prints them with the script, for a file.',
  });
  return false;
}

/**
 * Removes the placeholders that a cut-off restore from a standby's snapshot left, since such a restore cannot be
 * continued. Gives the target without them; a dry run only pretends.
 */
async function clearWay(
  { job, problems }: DatabaseResult,
  target: TargetServer,
  dryRun: boolean,
): Promise<TargetServer> {
  const found = await findPlaceholders(target, job.as);
  if (found.length === 0) return target;
  if (!dryRun) await removePlaceholders(target, found);
  const names = found.map(({ name }) => name).join(' and ');
  problems.push({
    code: 'placeholder-left',
    severity: 'warning',
    server: target.name,
    database: job.name,
    message: `A restore that was cut off left the placeholder ${names}, which ${dryRun ? 'a real run removes first' : 'was removed'}.`,
    hint: dryRun ? 'Drop it before you run a script.' : 'It held no work of its own.',
  });
  const databases = target.catalog.databases.filter((database) => !found.includes(database));
  return { ...target, catalog: { ...target.catalog, databases } };
}

async function carryOut(
  result: DatabaseResult,
  attempts: Attempts,
  first: TargetServer,
  session: Session,
  control: RunControl & { dryRun: boolean },
): Promise<void> {
  let { job } = result;
  let target = await clearWay(result, first, false);
  if (canCopyFiles(target.info)) await discardLeftCopies(session, job.as);
  const replan = async (placement: Partial<RestoreJob['placement']>): Promise<RestorePlan> => {
    job = { ...job, placement: { ...job.placement, tailBackup: false, ...placement } };
    target = await readTarget(target.server);
    return prepareRestore(job, target, attempts, control);
  };

  let plan = await prepareRestore(job, target, attempts, control);
  const { tail, existing } = plan;
  const openUp = async (role: Role): Promise<void> => {
    const { settings, problems } = await putBack(session, { server: target.name, database: job.as }, role);
    result.putBack = settings;
    result.problems.push(...problems);
  };
  // Undoes the tail-log backup by recovering the database. Nothing has been overwritten yet, so this loses nothing.
  const giveUp = async (error: unknown): Promise<never> => {
    if (tail && existing?.state === 'online') {
      // The database is single-user, and this session is the one that is in it.
      await session.run(recoveryStatement(job.as, target.info, true), { long: true });
      await openUp({ is: 'original', isTrustworthy: existing.settings.includes('trustworthy') });
    }
    result.outcome = 'refused';
    throw error;
  };
  if (tail) {
    control.onProgress?.(job.as, 'backing up the tail of the log');
    const saved = await saveTail(tail, plan.evict, session, target);
    result.savedTail = tail.parts[0].path;
    await verifyTail(tail, target).catch(giveUp);
    if (tail.expected) attempts.tail = saved;
    plan = await replan({ continue: false }).catch(giveUp);
  }

  result.outcome = 'failed';
  for (let isUntouched = true; ; ) {
    result.plan = plan;
    try {
      await whileReading(session, plan, () =>
        applyRestore(job, plan, { target, session }, control, (step) => result.done.push(step)),
      );
      if (job.placement.leave === 'recovered' && !plan.system) await openUp(plan.role);
      return;
    } catch (error) {
      if (!(error instanceof BadBackupError)) throw error;
      const { backup } = error.bad;
      attempts.bad.push(error.bad);
      control.onProgress?.(job.as, `the ${describeBackup(backup)} failed; looking for another way`);
      if (error.bad.error instanceof SnapshotError) {
        plan = await replan({ continue: false }).catch(isUntouched ? giveUp : undefined);
        continue;
      }
      isUntouched = false;
      // If this run restored the full itself, the database holds nothing else, and may be overwritten without
      // --replace.
      const isOurs = plan.steps[0]?.backup.type === 'full';
      plan = await replan({
        verify: false,
        continue: backup.type === 'log' || plan.continues,
        replace: isOurs ? [job.as] : job.placement.replace,
      });
    }
  }
}
