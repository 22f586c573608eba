import { randomBytes } from 'node:crypto';
import { type FileLayout, type Purpose, scratchOf, scratchPurposeOf } from '../../inventory/file-moves.js';
import { layoutOn } from '../../plan/restores/place-files.js';
import type { RestoreJob } from '../restore-job.js';
import { databaseOn, isSameName, type TargetServer } from '../target-server.js';
import { isMaster, isOverSystem } from './system-database.js';

/**
 * Where the restored files go. Undefined if they stay at the backup's own paths: for master, or when there is no target
 * and nothing calls for a move.
 */
export function layOutFiles(
  job: RestoreJob,
  target: TargetServer | undefined,
  isFromSnapshot: boolean,
): FileLayout | undefined {
  // The server's start-up parameters say where master's files are, whatever the backup says.
  if (isOverSystem(job, target) && isMaster(job.as)) return undefined;
  const { dataFolder, logFolder = dataFolder } = job.placement;
  if (!target && job.as === job.name && !logFolder && !isFromSnapshot) return undefined;
  const server = target && { info: target.info, databases: target.catalog.databases };
  const layout = layoutOn(server, job.as, target && databaseOn(target, job.as), purposeOf(job, target), {
    dataFolder,
    logFolder,
  });
  if (!isFromSnapshot) return layout;
  // A snapshot's files are copied before RESTORE can refuse to overwrite anything, so they get random names.
  return { ...layout, stem: `${layout.stem}-${randomBytes(4).toString('hex')}`, keepsNames: false };
}

/** A restore under a new name makes a scratch copy, unless it replaces a database that was not one. */
function purposeOf({ name, as }: RestoreJob, target: TargetServer | undefined): Purpose {
  const existing = target && databaseOn(target, as);
  return isSameName(target, name, as) || (existing && !scratchPurposeOf(existing)) ? 'restore' : scratchOf(name);
}

export function isSnapshotCopy(primaryFile: string): boolean {
  return /\.powerbak-(?:restore|scratch-of-[\w~-]+)-[0-9a-f]{4}-[0-9a-f]{8}\.1\.mdf$/.test(primaryFile);
}
