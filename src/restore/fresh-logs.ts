// The moment to restore to is often later than the last log backup, as mistakes are noticed soon. The restore then
// takes the missing log backup itself.
import { setTimeout as sleep } from 'node:timers/promises';
import { mapLimit } from '../common/collections.js';
import type { Problem } from '../common/problem.js';
import { SECOND } from '../common/units.js';
import type { DesiredState } from '../config/desired-state.js';
import { targetKey } from '../inventory/observed-state.js';
import type { Backup } from '../media/assemble-backups.js';
import type { Action } from '../plan/action.js';
import type { BackupRequest } from '../plan/backups/plan-requested.js';
import type { LogReport } from '../report/restore-report.js';
import { readLatestMark } from '../sqlserver/catalog/backups/read-latest-mark.js';
import type { Part } from './find/staging.js';
import { policyOn } from './policy-on.js';
import { unlessRefused } from './refuse.js';
import type { RestoreJob } from './restore-job.js';
import type { RunControl } from './restore-request.js';
import { expectedLog } from './steps/expected-log.js';
import { planRestore, type RestorePlan } from './steps/plan-restore.js';
import type { TargetServer } from './target-server.js';

export interface FreshLogs {
  /** By the name on the target of the database that needs it. */
  logs: Map<string, LogReport & Pick<Action, 'store' | 'files'>>;
  problems: Problem[];
}

/** Takes, or in a dry run plans, the log backups without which some of `jobs` cannot reach their goal. */
export async function takeFreshLogs(
  jobs: RestoreJob[],
  desired: DesiredState,
  target: TargetServer | undefined,
  { dryRun, signal, onProgress }: RunControl & { dryRun: boolean },
): Promise<FreshLogs> {
  const checked = await mapLimit(jobs, 8, async (job) => ((await lacksLog(job, target)) ? job : []));
  const lacking = checked.flat();
  if (lacking.length === 0) return { logs: new Map(), problems: [] };
  const request: BackupRequest = {
    databases: lacking.flatMap(({ source }) => (source ? targetKey(source.server.name, source.database.name) : [])),
    areLiteral: true,
    type: 'log',
    reason: 'a restore needs it',
  };
  const { backUpNow, planBackupNow } = await import('../reconcile/backup-now.js');
  for (const job of lacking) onProgress?.(job.as, 'backing up the log, as no backup holds that moment yet');
  if (!dryRun) await sleep(Math.max(...lacking.map(({ source }) => restOfSecond(source))));
  const { actions, problems } = dryRun
    ? await planBackupNow(desired, request)
    : await backUpNow(desired, request, { drain: signal }).then(({ results, problems }) => ({
        actions: results.flatMap(({ action, outcome }) => (outcome === 'done' ? action : [])),
        problems,
      }));
  const logs: FreshLogs['logs'] = new Map();
  for (const { as, source } of lacking) {
    const own = actions.filter(({ kind, database }) => kind === 'backup-log' && database === source?.database.name);
    // In an availability group, the backup may be taken on another replica than the source.
    const action = own.find(({ server }) => server === source?.server.name) ?? (source?.database.replica && own[0]);
    if (action?.step.type !== 'backup') continue;
    const { server, sql = '', store, files } = action;
    const outcome = dryRun ? 'planned' : 'done';
    logs.set(as, { server, path: action.step.command.devices[0] ?? '', outcome, sql, store, files });
  }
  // These are only warnings. The restore itself refuses a goal that it cannot reach without the log, and they explain
  // why.
  return { logs, problems: problems.map((problem) => ({ ...problem, severity: 'warning' })) };
}

/** The job as it will be once its source's log is in `files`. */
export function withPlannedLog(job: RestoreJob, files: Part[]): RestoreJob {
  return { ...job, backups: async (rejected) => withNextLog(job, await job.backups(rejected), files) };
}

function withNextLog({ source }: RestoreJob, sets: Backup<Part>[], files: Part[] = []): Backup<Part>[] {
  if (!source) return sets;
  const { info } = source.server;
  const log = expectedLog({ ...info, now: info.now + restOfSecond(source) }, source.database, sets, files);
  return log ? [...sets, log] : sets;
}

/**
 * The time until the source's next whole second. A header keeps whole seconds, so only a log that starts then is sure
 * to hold every commit of the current one.
 */
function restOfSecond(source: RestoreJob['source']): number {
  return (SECOND - ((source?.server.info.now ?? 0) % SECOND)) % SECOND;
}

/** Whether the goal lies in the part of the source's log that no backup holds, and that log is the policy's to back up. */
async function lacksLog(job: RestoreJob, target: TargetServer | undefined): Promise<boolean> {
  const { goal, source } = job;
  const logEnd = source?.database.lastLogBackupLsn;
  if (goal.kind === 'latest' || !source || !logEnd) return false;
  const policy = policyOn(job.desired, source.server, source.database.name)?.policy;
  const ownsChain = policy?.backups.log !== undefined && !policy.options.copyOnly && !policy.suspend;
  if (!ownsChain || !policy.servers.includes(source.server.name)) return false;

  const sets = await job.backups(new Set());
  const asItIs = planOrNot(job, sets, target);
  // Whether a plan from the existing backups surely reaches the goal. It may not for a mark, which can be in any log,
  // or for the LSN at which the last log ends, as that record is the first of the next log.
  const isSure = goal.kind === 'time' || (goal.kind === 'lsn' && (goal.stopBefore || goal.lsn < logEnd));
  if (asItIs && (isSure || asItIs.tail?.expected)) return false;
  const withLog = planOrNot(job, withNextLog(job, sets), target);
  if (!withLog?.steps.some(({ backup }) => !backup.backupSetGuid)) return false;
  if (goal.kind !== 'mark') return true;
  // If msdb cannot say where the mark is, take the log anyway: one too many does no harm.
  const mark = await readLatestMark(source.server.server, source.database.name, goal.name).catch(() => logEnd);
  return mark !== null && mark >= logEnd;
}

function planOrNot(job: RestoreJob, sets: Backup<Part>[], target: TargetServer | undefined): RestorePlan | undefined {
  return unlessRefused(() => planRestore(job, sets, target));
}
