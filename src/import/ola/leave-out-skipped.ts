import { type Draft, review } from '../draft/draft.js';
import { covers } from '../draft/patterns.js';
import type { Job } from '../job.js';
import type { Survey } from '../survey-server.js';
import { isOn, type OlaStep } from './find-steps.js';

/**
 * DatabaseBackup skips the logs of databases in SIMPLE recovery and of log shipping primaries. This makes the imported
 * log job skip them too.
 */
export function leaveOutSkipped(job: Job, step: OlaStep, draft: Draft, source?: Survey): void {
  job.settings = { simpleRecovery: 'skip-logs' };
  const skipsShipped = isOn(step, 'ExcludeLogShippedFromLogBackup');
  if (!source) {
    const message =
      'DatabaseBackup left the logs of log shipping primaries alone, and it is assumed that there are none.';
    if (skipsShipped) review(draft, message, 'If there are, import from --server, which leaves them out for you.');
    return;
  }
  const hasFulls = (name: string): boolean =>
    draft.jobs.some((other) => other.backup?.type !== 'log' && maySelect(other, name));
  // These are in SIMPLE recovery and have no job for fulls, so they had no backups before. A policy with only logs
  // could not back them up either.
  const bare = source.databases
    .filter(({ name, recoveryModel, isSystem }) => recoveryModel === 'simple' && !isSystem && !hasFulls(name))
    .map(({ name }) => name);
  const shipped = skipsShipped ? source.shipping.primaries.map(({ database }) => database) : [];
  const leaveOut = (names: string[], why: string, hint: string): void => {
    const skipped = names.filter((name) => maySelect(job, name));
    job.selection.exclude.push(...skipped);
    if (skipped.length > 0) review(draft, `${why}: ${skipped.join(', ')}.`, hint);
  };
  leaveOut(
    bare,
    'These get no backups, as before, being in SIMPLE recovery with no job for fulls',
    'Give them a policy.',
  );
  leaveOut(
    shipped,
    'These get no log backups, as before, being log shipped',
    'When that changes, move them to a policy with backups.log.',
  );
}

function maySelect({ selection: { include, exclude, groups } }: Job, name: string): boolean {
  const hits = (patterns: string[]): boolean => patterns.some((pattern) => covers(pattern, name));
  return (groups !== undefined || hits(include)) && !hits(exclude);
}
