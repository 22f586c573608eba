import { unique } from '../common/collections.js';
import { PowerbakError } from '../common/errors.js';
import type { Problem } from '../common/problem.js';
import type { AgentJob } from '../sqlserver/catalog/read-agent-jobs.js';
import type { LogShipping } from '../sqlserver/catalog/read-log-shipping.js';
import { findLogBackups } from '../sqlserver/script/find-calls.js';
import { covers, overlap } from './draft/patterns.js';
import { type Selection, SYSTEM_DATABASES } from './job.js';
import { findSteps, isOn } from './ola/find-steps.js';
import { parseSelection } from './ola/parse-selection.js';
import { typeOf } from './ola/translate-step.js';

export interface ServerJobs {
  jobs: AgentJob[];
  shipping?: LogShipping;
}

/** What powerbak is to do on a server: the databases whose logs it backs up, and its standbys. */
export interface Claims {
  logs: Selection[];
  standbys: Selection[];
}

/** Enabled jobs that would share a log chain, or a standby, with powerbak. */
export function findConflicts(server: string, { jobs, shipping }: ServerJobs, claims: Claims): Problem[] {
  const enabled = jobs.filter((job) => job.enabled);
  const only = (name: string): Selection => ({ include: [name], exclude: [] });
  const shipped = (list: { jobId: string; database: string }[] = []): Use[] => {
    return list.flatMap(({ jobId, database }) => {
      return enabled.filter((job) => job.id === jobId).map((job) => ({ job, selection: only(database) }));
    });
  };
  const olaSteps = findSteps(enabled).filter(
    (step) => typeOf(step) === 'log' && isOn(step, 'Execute') && !isOn(step, 'CopyOnly'),
  );
  const backups = [
    ...olaSteps.flatMap((step) => (step.job ? [{ job: step.job, selection: parseSelection(step) }] : [])),
    ...enabled.flatMap((job) => job.steps.flatMap(logBackupsIn).map((name) => ({ job, selection: only(name) }))),
    ...shipped(shipping?.primaries),
  ];
  const warning = (message: string, hint: string): Problem => ({
    code: 'conflicting-job',
    severity: 'warning',
    server,
    message,
    hint,
  });
  return [
    ...clashing(backups, claims.logs).map((job) =>
      warning(
        `The job "${job.name}" still backs up the same logs, which would split each chain between two tools.`,
        'Disable the job when powerbak takes over, or leave those databases out of one of the two.',
      ),
    ),
    ...clashing(shipped(shipping?.secondaries), claims.standbys).map((job) =>
      warning(
        `The job "${job.name}" still restores logs to the same standby.`,
        'Disable the job and its copy job when powerbak takes over.',
      ),
    ),
  ];
}

interface Use {
  job: AgentJob;
  selection: Selection;
}

function clashing(uses: Use[], claimed: Selection[]): AgentJob[] {
  const clashes = uses.filter(({ selection }) => claimed.some((claim) => intersect(selection, claim)));
  return unique(clashes.map((use) => use.job));
}

/** Whether two selections may share a database. One with a query or an availability group is taken to match any. */
function intersect(one: Selection, other: Selection): boolean {
  const itemsOf = ({ include, query, groups }: Selection): string[] => {
    return query === undefined && !groups ? include.filter((item) => !SYSTEM_DATABASES.includes(item)) : ['*'];
  };
  const isExcluded = (item: string): boolean =>
    [...one.exclude, ...other.exclude].some((pattern) => covers(pattern, item));
  const meet = (a: string, b: string): boolean => {
    return covers(a, b) || covers(b, a) || (a.includes('*') && b.includes('*') && overlap(a, b));
  };
  return itemsOf(one).some((a) => itemsOf(other).some((b) => meet(a, b) && !isExcluded(a) && !isExcluded(b)));
}

function logBackupsIn(step: string): string[] {
  try {
    return findLogBackups(step);
  } catch (error) {
    // The step is not T-SQL and cannot be parsed, so it is only searched for the words.
    if (error instanceof PowerbakError) return /\bBACKUP\s+LOG\b/i.test(step) ? ['*'] : [];
    throw error;
  }
}
