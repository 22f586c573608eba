import { latestMomentOf, startOf } from '../chain/backup-times.js';
import type { Problem } from '../common/problem.js';
import { formatAtOffset } from '../report/describe/describe-backup.js';
import type { DatabaseReport, RestoreReport, StepReport } from '../report/restore-report.js';
import { verifyStatement } from '../sqlserver/statements/restore-statement.js';
import { isOnSourceClock } from './goals/parse-moment.js';
import type { DatabaseResult } from './restore-database.js';
import type { RestoreJob } from './restore-job.js';
import { stepsToVerify } from './run/verify-chain.js';
import { snapshotSql } from './snapshots/plan-snapshot.js';
import { type RestorePlan, type Step, stepSql } from './steps/plan-restore.js';

export function reportOn(results: DatabaseResult[], problems: Problem[], server?: string): RestoreReport {
  return {
    databases: results.map((result) => databaseReport(result, server)),
    problems: [...problems, ...results.flatMap((result) => result.problems)],
  };
}

function databaseReport(
  { job, outcome, plan, done, savedTail, log, putBack }: DatabaseResult,
  server?: string,
): DatabaseReport {
  const isPlanned = outcome === 'planned';
  const tail = isPlanned ? plan?.tail : undefined;
  return {
    name: job.name,
    as: job.as,
    server,
    outcome,
    leave: job.placement.leave,
    replaces: plan?.replaces ?? false,
    continues: plan?.continues ?? false,
    restoresTo: plan && describeGoal(job, plan),
    tailBackup: savedTail ?? tail?.parts[0].path,
    logBackup: log && { server: log.server, path: log.path, outcome: log.outcome, sql: log.sql },
    system: plan?.system && { byHand: !!plan.system.whyByHand, before: plan.system.before, after: plan.system.after },
    scratchUnder: outcome === 'refused' ? undefined : plan?.scratchUnder,
    putBack,
    steps: (isPlanned && plan ? plan.steps : done).map(stepReport),
    sql: {
      verify: (isPlanned && plan ? stepsToVerify(job, plan) : []).map((step) =>
        verifyStatement(step.command.media, false),
      ),
      before: isPlanned ? [plan?.evict, tail?.sql].filter((sql) => sql !== undefined) : [],
      after: outcome === 'failed' ? undefined : plan?.finish,
    },
    stopsAtMark: job.goal.kind === 'mark',
  };
}

function stepReport(step: Step): StepReport {
  const { backup } = step;
  return {
    type: step.snapshot ? 'snapshot' : backup.type,
    backupSetGuid: backup.backupSetGuid || null,
    files: backup.files.map((file) => file.path),
    position: backup.position,
    start: formatAtOffset(startOf(backup), backup.utcOffsetMinutes),
    staged: backup.files
      .filter((file) => file.stage)
      .map(({ path, device, isArchive }) => ({ path, to: device, isArchive })),
    sql: step.snapshot ? snapshotSql(step.snapshot, stepSql(step)) : stepSql(step),
  };
}

function describeGoal({ goal, clock }: RestoreJob, { chosen }: RestorePlan): string {
  if (goal.kind === 'lsn') return `${goal.stopBefore ? 'just before ' : ''}LSN ${goal.lsn}`;
  if (goal.kind === 'mark') return `${goal.stopBefore ? 'just before ' : ''}the mark ${goal.name}`;
  if (goal.kind === 'time' && chosen.time !== undefined) {
    const note = isOnSourceClock(goal.moment) ? " (read as the source server's wall clock)" : '';
    return formatAtOffset(chosen.time, clock(chosen.time)[0] ?? 0) + note;
  }
  const last = chosen.steps.at(-1);
  if (!last?.backupSetGuid) return 'the latest moment';
  return `the latest moment, ${formatAtOffset(latestMomentOf(last), last.utcOffsetMinutes)}`;
}
