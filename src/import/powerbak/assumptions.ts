import { type Draft, durationText, hostOf, isLocalHost, review } from '../draft/draft.js';
import type { Job } from '../job.js';
import { type OldJob, textOf } from './read-jobs.js';

/** A line for each value in `jobs` that the old job does not give. */
export function assumedFor(old: OldJob, jobs: Job[]): string[] {
  const [main] = jobs;
  const standby = jobs.find((job) => job.standby)?.standby;
  const system = jobs.slice(1).find((job) => job.backup && job.selection.include.length > 0)?.backup;
  const defaults = [
    ['FromServer', main && 'localhost'],
    ['ToServer', 'localhost'],
    ['BackupType', main && 'Incremental'],
    ['SetIncrementalLoggingType', main?.backup?.type === 'log' && 'Bulk_Logged'],
    ['RecoveryType', standby && 'Standby'],
    ['InitialSeeding', standby && 'AllowSeed'],
  ] as const;
  return [
    ...defaults.map(([key, value]) => value && !textOf(old, key) && `No ${key}: ${value} is assumed`),
    system && `The system databases got a full on every run: full: ${durationText(system.every)} is assumed`,
    standby?.checkEvery && `The standby was checked on every run: checkEvery: ${standby.checkEvery} is assumed`,
    standby?.mode === 'standby' && 'Readers of the standby get a minute to leave, which evictReadersAfter changes',
  ].filter((line) => typeof line === 'string');
}

export function noteLocalhost(draft: Draft): void {
  for (const name of draft.servers.keys()) {
    if (!isLocalHost(hostOf(draft, name))) continue;
    const message = `The server ${name} is on the machine that ran PowerBak, and powerbak is assumed to run there too.`;
    review(draft, message, "If it does not, give that machine's name as host.");
  }
}
