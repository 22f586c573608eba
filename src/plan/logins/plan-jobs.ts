import { unique } from '../../common/collections.js';
import type { Standby } from '../../config/desired-state.js';
import { matchesPattern, nameKey } from '../../inventory/names.js';
import { isKnown } from '../../inventory/observed-state.js';
import { jobStatements } from '../../sqlserver/logins/job-statements.js';
import type { ServerJob } from '../../sqlserver/logins/read-jobs.js';
import { idsOf } from '../draft.js';
import { addChange, type Comparison } from './comparison.js';
import { counterpartOf, type Feed, whyLeftAlone } from './feeds.js';

export interface ChosenJob {
  job: ServerJob;
  /** One of the standbys that choose the job also keeps logins, so the job's owner is copied too. */
  keepsOwner: boolean;
}

function standbysOf({ members }: Feed): Standby[] {
  return unique([...members.values()].flat().map(({ standby }) => standby));
}

/**
 * The source's jobs that are to be kept. No pattern matches a job that SQL Server made itself, as it would not work
 * elsewhere.
 */
export function chosenJobs(feed: Feed): ChosenJob[] {
  const { access, info } = feed.source;
  const standbys = standbysOf(feed);
  return (isKnown(access?.jobs) ? access.jobs : []).flatMap((job) => {
    const chooses = (pattern: string): boolean =>
      !(job.isBuiltIn && pattern.includes('*')) && matchesPattern(pattern, job.name, info.isCaseSensitive);
    const choosers = standbys.filter(({ jobs }) => jobs.some(chooses));
    return choosers.length > 0 ? { job, keepsOwner: choosers.some(({ logins }) => logins === 'keep') } : [];
  });
}

export function planJobs(comparison: Comparison, chosen: readonly ChosenJob[]): void {
  const { feed, mayWrite, remark } = comparison;
  const { source, target } = feed;
  const [here, there] = [source.access?.jobs, target.access?.jobs];
  const patterns = standbysOf(feed).flatMap(({ jobs }) => jobs);
  if (!isKnown(here) || !isKnown(there) || !mayWrite || patterns.length === 0) return;
  const keyOf = (name: string): string => nameKey(name, target.info.isCaseSensitive);
  const copies = new Map(there.map((job) => [keyOf(job.name), job]));
  for (const { job } of chosen) planJob(comparison, job, copies.get(keyOf(job.name)));

  const names = new Set(here.map(({ name }) => keyOf(name)));
  for (const { name, copiedFrom } of there)
    if (copiedFrom === source.info.name && !names.has(keyOf(name)))
      remark('job', `${name} is no longer on ${source.name}`);
  for (const pattern of patterns)
    if (!here.some(({ name }) => matchesPattern(pattern, name, source.info.isCaseSensitive)))
      remark('unmatched', `no job on ${source.name} matches ${pattern}`);
}

function planJob(comparison: Comparison, job: ServerJob, copy: ServerJob | undefined): void {
  const { feed, there, planned, remark } = comparison;
  const { source, target } = feed;
  if (job.isEnabled && copy?.isEnabled) remark('enabled', job.name);
  const places = job.steps.map(({ database }) => (database === null ? null : counterpartOf(feed, database)));
  const databases = job.steps.map(({ database }, index) => places[index]?.name ?? database);
  const wanted = { ...job, steps: job.steps.map((step, index) => ({ ...step, database: databases[index] ?? null })) };
  if (copy && definitionOf(copy) === definitionOf(wanted)) return;

  const newOwner = planned.logins.get(job.ownerSid ?? '');
  const owner = newOwner?.name ?? there.get(job.ownerSid ?? '')?.name;
  const absent = job.steps.find((_, index) => places[index] === undefined)?.database;
  const key = nameKey(job.name, target.info.isCaseSensitive);
  const obstacle = [
    copy && whyLeftAlone(feed, copy.copiedFrom),
    planned.jobs.has(key) && 'another source has a job of that name',
    job.impersonates && 'a step runs as a proxy or as a database user',
    absent && `the database ${absent} is not there`,
  ].find(Boolean);
  const reason = `${job.name} ${copy ? `differs from the job on ${source.name}` : 'is missing'}`;
  // A job whose owner is missing is not copied. It would be owned by powerbak's login, and run with a sysadmin's
  // rights.
  if (obstacle || owner === undefined) {
    remark('job', `${reason} (${obstacle || "its owner's login is not there"})`);
    return;
  }
  planned.jobs.add(key);
  const shown = { ...wanted, steps: wanted.steps.map((step) => ({ ...step, command: '<command>' })) };
  addChange(comparison, {
    kind: copy ? 'update-job' : 'create-job',
    about: job.name,
    reason,
    dependsOn: unique(idsOf(newOwner?.action, ...places.flatMap((place) => place?.after ?? []))),
    sql: jobStatements(shown, owner, copy !== undefined).join('\n'),
    step: {
      type: 'job',
      source: { server: source.name, name: source.info.name },
      ...{ id: job.id, sourceMark: job.mark, owner, databases, mark: copy?.mark ?? null },
    },
  });
}

/** The parts of a job that are copied, in a form that can be compared. Schedules are sorted, as they have no order. */
function definitionOf({ ownerSid, fields, steps, schedules, impersonates }: ServerJob): string {
  return JSON.stringify([ownerSid, impersonates, fields, steps, schedules.map((each) => JSON.stringify(each)).sort()]);
}
