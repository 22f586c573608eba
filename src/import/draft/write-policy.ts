import { unique } from '../../common/collections.js';
import type { BackupKey, Job, Written } from '../job.js';
import type { PolicyScope } from './divide-databases.js';
import { durationText } from './draft.js';
import { isSystem } from './group-databases.js';
import type { Stores } from './write-stores.js';

interface WrittenPolicy {
  value: Written;
  notes: string[];
}

const TYPES: BackupKey[] = ['full', 'differential', 'log'];

/** Merges the jobs that work on one group of databases. Where they differ, the safer setting or the full's wins. */
export function writePolicy(group: PolicyScope, stores: Stores): WrittenPolicy | undefined {
  const notes: string[] = [];
  const isOfSystem = group.databases.length > 0 && group.databases.every(isSystem);
  const jobs = chooseJobs(group.jobs, isOfSystem, notes);
  const [home] = jobs.flatMap((job) => job.folders);
  const server = jobs[0]?.server;
  if (!home) return undefined;

  const standbys = distinct(jobs.flatMap((job) => (job.standby && !isOfSystem ? [job.standby] : [])));
  const servers = unique([...(server ? [server] : []), ...standbys.map((standby) => standby.server)]);
  const store = stores.use(home, servers);
  const outside = unique(
    jobs
      .flatMap((job) => job.folders)
      .filter((folder) => !stores.share(home, folder))
      .map(({ path }) => path),
  );
  if (outside.length > 0) {
    notes.push(
      `A policy has one store, and this leaves out ${outside.join(', ')}. A new backup may replace one there.`,
    );
  }
  const mirrors = unique(jobs.flatMap((job) => (job.mirror && server ? [stores.use(job.mirror, [server])] : [])));
  const mirrorTo = mirrors.filter((mirror) => mirror !== store);
  const value = {
    server,
    databases: group.databases.length > 0 ? group.databases : undefined,
    query: group.query,
    except: group.except,
    store,
    backups: Object.fromEntries(TYPES.map((type) => [type, ageOf(type, jobs, notes)])),
    options: { ...mergeOptions(jobs, notes), mirrorTo },
    retention: retentionOf(jobs, notes),
    ...(isOfSystem ? {} : settingsOf(jobs, notes)),
    standbys,
  };
  return { value, notes: [`From: ${unique(jobs.map((job) => job.title)).join('; ')}`, ...notes] };
}

/** In the order full, differential, log, and then those that take no backup. */
function chooseJobs(all: Job[], isOfSystem: boolean, notes: string[]): Job[] {
  const rank = (job: Job): number => (job.backup ? TYPES.indexOf(job.backup.type) : TYPES.length);
  return all
    .toSorted((a, b) => rank(a) - rank(b))
    .filter(({ title, backup }) => {
      if (backup && isOfSystem && backup.type !== 'full') {
        notes.push(`Not from ${title}: system databases get fulls only.`);
        return false;
      }
      const isRegular = (job: Job): boolean => job.backup?.type === backup?.type && !job.backup?.options.copyOnly;
      if (!backup?.options.copyOnly || !all.some(isRegular)) return true;
      notes.push(`Not from ${title}: it takes extra copy-only backups. Keep that job, or use \`powerbak copy\`.`);
      return false;
    });
}

function ageOf(type: BackupKey, jobs: Job[], notes: string[]): string | undefined {
  const ages = jobs.flatMap(({ backup }) => (backup?.type === type ? [backup.every] : []));
  if (unique(ages).length > 1) notes.push(`backups.${type} is the shortest of the jobs' intervals.`);
  return ages.length > 0 ? durationText(Math.min(...ages)) : undefined;
}

function settingsOf(jobs: Job[], notes: string[]): Written {
  const settings: Written = Object.assign({}, ...jobs.map((job) => job.settings));
  if (!settings.simpleRecovery) return settings;
  if (jobs.some(({ backup }) => backup && backup.type !== 'log')) {
    notes.push('Databases in SIMPLE recovery get no log backups, as before.');
    return settings;
  }
  notes.push(
    'A database in SIMPLE recovery is an error here until you add backups.full and simpleRecovery: skip-logs.',
  );
  return { ...settings, simpleRecovery: undefined };
}

function mergeOptions(jobs: Job[], notes: string[]): Written {
  const all = jobs.flatMap(({ title, backup }) => (backup ? [{ title, ...backup }] : []));
  const merged: Written = {};
  for (const { title, type, options } of all) {
    for (const [key, value] of Object.entries(options)) {
      if (value === undefined) continue;
      if (key === 'stripes' && type === 'log') notes.push(`Log backups are not striped, unlike those of ${title}.`);
      else merged[key] ??= value;
      if (key in merged && JSON.stringify(merged[key]) !== JSON.stringify(value)) {
        notes.push(`${title} had ${key}: ${JSON.stringify(value)}, but a policy has one setting for all its backups.`);
      }
    }
  }
  if (merged.copyOnly && !all.every(({ type, options }) => options.copyOnly && type !== 'differential')) {
    notes.push('Only some of the jobs were copy-only, so copyOnly is off.');
    merged.copyOnly = undefined;
  }
  return merged;
}

/** Nothing is deleted sooner than before: the longest of the jobs' times counts, and "never" beats them all. */
function retentionOf(jobs: Job[], notes: string[]): Written | undefined {
  const backups = jobs.flatMap((job) => (job.backup ? [job.backup] : []));
  const times = backups.flatMap(({ keepFor }) => (keepFor === undefined ? [] : [keepFor]));
  if (backups.length > 0 && !backups.some(({ type }) => type === 'full')) {
    notes.push('No job takes fulls. Add backups.full, or every log since the last full must be kept.');
  }
  if (backups.length === 0) return undefined;
  if (times.length < backups.length) {
    notes.push(
      'A job never deleted its files, so nothing is deleted until you add retention: { recoveryWindow: ... }.',
    );
    return undefined;
  }
  if (unique(times).length > 1) notes.push("The recovery window is the longest of the jobs' cleanup times.");
  notes.push("The old tool's files are never deleted, unless you add adopt: true to retention.");
  return { recoveryWindow: durationText(Math.max(...times)).replace(/m$/, ' min') };
}

/** One standby for each server and name, with the settings of every job that fed it. */
function distinct(standbys: NonNullable<Job['standby']>[]): NonNullable<Job['standby']>[] {
  const merged = new Map<string, NonNullable<Job['standby']>>();
  for (const standby of standbys) {
    const key = JSON.stringify([standby.server, standby.name]);
    const given = Object.entries(standby).filter(([, value]) => value !== undefined);
    merged.set(key, { server: standby.server, ...merged.get(key), ...Object.fromEntries(given) });
  }
  return [...merged.values()];
}
