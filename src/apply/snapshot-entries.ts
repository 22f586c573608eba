import { randomUUID } from 'node:crypto';
import { baseName, joinServerPath, relativeServerPath } from '../common/server-path.js';
import type { Snapshots } from '../config/desired-state.js';
import { primaryFileOf, undoFileFor } from '../inventory/file-moves.js';
import { familyOf, redoPointOf } from '../inventory/lineage.js';
import { isPassive } from '../inventory/names.js';
import type { DatabaseFile } from '../media/backup-file.js';
import type { SnapshotMember } from '../plan/action.js';
import { fileOutside } from '../plan/snapshots/snapshot-members.js';
import type { SnapshotEntry, SnapshotFile } from '../snapshots/snapshot-record.js';
import { readSnapshotSets } from '../sqlserver/catalog/backups/read-header.js';
import type { CatalogDatabase } from '../sqlserver/catalog/read-catalog.js';
import type { ServerInfo } from '../sqlserver/catalog/read-server-info.js';
import { pathKind } from '../sqlserver/files/server-files.js';
import type { FreezeGroup } from '../sqlserver/snapshot-backup.js';
import type { SqlRunner } from '../sqlserver/sql-server.js';

/** The snapshot's entries for the source databases that were frozen, from the metadata that SQL Server wrote. */
export async function sourceEntries(
  sql: SqlRunner,
  info: ServerInfo,
  volume: Snapshots,
  outside: ReadonlySet<string>,
  groups: FreezeGroup[],
): Promise<SnapshotEntry[]> {
  const entries: SnapshotEntry[] = [];
  for (const { device } of groups) {
    for (const set of await readSnapshotSets(sql, info, device)) {
      // A file may have been added outside the volume just before the freeze. The snapshot cannot restore that
      // database.
      if (fileOutside(volume, outside, set.databaseFiles)) continue;
      entries.push({
        ...BASE,
        // The databases of a group are in one backup set, and each needs an identity of its own.
        backupSetGuid: randomUUID(),
        databaseName: set.databaseName,
        serverName: set.serverName,
        firstLsn: set.firstLsn,
        lastLsn: set.lastLsn,
        checkpointLsn: set.checkpointLsn,
        start: set.start,
        finish: set.finish,
        utcOffsetMinutes: set.utcOffsetMinutes,
        familyGuid: set.familyGuid,
        firstRecoveryForkId: set.firstRecoveryForkId,
        recoveryForkId: set.recoveryForkId,
        bindingId: set.bindingId,
        major: info.major,
        thumbprint: set.thumbprints?.[0] ?? null,
        files: filesIn(volume, set.databaseFiles),
        of: 'source',
        metadata: { file: baseName(device), position: set.position },
      });
    }
  }
  return entries;
}

/**
 * The snapshot's entries for the standbys. One that shows no position, or whose undo file is not found, is left out.
 */
export async function standbyEntries(
  sql: SqlRunner,
  info: ServerInfo,
  volume: Snapshots,
  standbys: { member: SnapshotMember; database: CatalogDatabase }[],
): Promise<SnapshotEntry[]> {
  const entries: SnapshotEntry[] = [];
  for (const { member, database } of standbys) {
    const [point, restored] = [redoPointOf(database), database.lastRestore];
    if (!isPassive(database) || !point || familyOf(database) !== member.source.familyGuid) continue;
    const undoFile = database.state === 'standby' ? undoFileFor(primaryFileOf(database) ?? '') : null;
    if (undoFile && info.isSysadmin && (await pathKind(sql, undoFile)) !== 'file') continue;
    const finish = restored?.lastLsn === point.lsn ? restored.finish : info.now;
    entries.push({
      ...BASE,
      backupSetGuid: randomUUID(),
      databaseName: member.source.name,
      serverName: restored?.writtenBy ?? info.name,
      firstLsn: point.lsn,
      lastLsn: point.lsn,
      checkpointLsn: point.lsn,
      start: finish,
      finish,
      utcOffsetMinutes: restored?.utcOffsetMinutes ?? info.utcOffsetMinutes,
      familyGuid: member.source.familyGuid,
      firstRecoveryForkId: point.forkId,
      recoveryForkId: point.forkId,
      bindingId: member.source.bindingId,
      major: info.major,
      thumbprint: database.thumbprint,
      files: filesIn(volume, database.files),
      restoredFrom: restored?.backupSetGuid ?? undefined,
      of: 'standby',
      undoFile: undoFile && (relativeServerPath(volume.volume, undoFile) ?? null),
    });
  }
  return entries;
}

/** Where the files of an entry are on the volume. */
export function filesOf({ volume }: Snapshots, entry: SnapshotEntry): string[] {
  const undo = entry.of === 'standby' && entry.undoFile ? [joinServerPath(volume, entry.undoFile)] : [];
  return [...entry.files.map((file) => file.physicalName), ...undo];
}

const BASE = {
  type: 'full',
  isCopyOnly: true,
  differentialBaseLsn: null,
  differentialBaseGuid: null,
  forkPointLsn: null,
} as const;

function filesIn({ volume }: Snapshots, files: DatabaseFile[]): SnapshotFile[] {
  return files.map(({ fileId, uniqueId, type, logicalName, physicalName, filegroup, sizeBytes }) => ({
    ...{ fileId, uniqueId, type, logicalName, physicalName, filegroup, sizeBytes },
    path: relativeServerPath(volume, physicalName) ?? '',
  }));
}
