import type { Problem } from '../../common/problem.js';
import { primaryFileOf } from '../../inventory/file-moves.js';
import type { Backup } from '../../media/assemble-backups.js';
import { hasOnlyFiles, type SnapshotEntry } from '../../snapshots/snapshot-record.js';
import type { CatalogDatabase } from '../../sqlserver/catalog/read-catalog.js';
import { releaseName } from '../../sqlserver/catalog/read-server-info.js';
import { canCopyFiles } from '../../sqlserver/files/copy-files.js';
import type { Part } from '../find/staging.js';
import type { RestoreJob } from '../restore-job.js';
import { databaseOn, type TargetServer } from '../target-server.js';
import { snapshotOf } from './snapshot-backups.js';

/** `message` goes on from "it cannot be used:". */
type Obstacle = Pick<Problem, 'message' | 'hint'>;

/** Why a restore cannot start from this snapshot. Undefined if it can, and for any other backup. */
export function snapshotObstacle(backup: Backup<Part>, job: RestoreJob, target?: TargetServer): Obstacle | undefined {
  const snapshot = snapshotOf(backup);
  if (!snapshot) return undefined;
  const { entry, folder } = snapshot;
  if (!hasOnlyFiles(entry)) {
    return {
      message: 'SQL Server cannot copy the folders of FILESTREAM or in-memory data out of it',
      hint: 'Copy its files and restore them by hand.',
    };
  }
  if (folder === undefined) {
    return {
      message: `${target?.name} has no path to it`,
      hint: `Share its folder and add ${target?.name} under snapshots.paths, or restore on the server that has it.`,
    };
  }
  if (target && !canCopyFiles(target.info)) {
    return {
      message: `${target.name} can copy its files only from SQL Server 2019 on, and for a sysadmin`,
      hint: 'Restore with such a server and login.',
    };
  }
  return entry.of === 'standby' ? standbyObstacle(entry, job, target) : undefined;
}

function standbyObstacle(
  entry: SnapshotEntry & { of: 'standby' },
  job: RestoreJob,
  target?: TargetServer,
): Obstacle | undefined {
  if (entry.undoFile === null) {
    return {
      message: 'it is of a standby in NORECOVERY, whose files can be put back only while SQL Server is stopped',
      hint: 'Put them back by hand. Snapshots of a standby with mode: standby need no stop.',
    };
  }
  if (!job.useStandbySnapshot) {
    return {
      message: 'it is of a standby, and Microsoft documents no way back from those',
      hint: 'Add --use-standby-snapshot to try it.',
    };
  }
  if (target ? databaseOn(target, job.as) : job.placement.replace.length > 0) {
    return {
      message: `${job.as} would be lost if the server then refused a standby's files`,
      hint: 'Restore under a new name with --as.',
    };
  }
  if (!target) return undefined;
  if (target.info.major !== entry.major) {
    return {
      message: `a standby's files open only on ${releaseName(entry.major)}, which wrote them`,
      hint: `Restore on ${releaseName(entry.major)}.`,
    };
  }
  // The copied files may name the standby's own undo file. Until the standby moves on, that file fits them, and the
  // restore could use it up.
  const standby = standbyOf(entry, target);
  if (!standby || (standby.redoLsn ?? standby.lastRestore?.lastLsn) !== entry.lastLsn) return undefined;
  return {
    message: `${standby.name} on ${target.name} has not moved since, and could lose its undo file to the copy`,
    hint: `Let ${standby.name} take another log first, or restore on another server.`,
  };
}

/** The database that the snapshot was taken of, if it is on the target. */
export function standbyOf(entry: SnapshotEntry, target: TargetServer): CatalogDatabase | undefined {
  const primary = entry.files.find((file) => file.fileId === 1);
  return target.catalog.databases.find((database) => primaryFileOf(database) === primary?.physicalName);
}
