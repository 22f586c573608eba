import { joinServerPath } from '../../common/server-path.js';
import { type Policy, snapshotsPathFor } from '../../config/desired-state.js';
import { isOnLineage } from '../../inventory/lineage.js';
import { isRestorable, type ManagedDatabase } from '../../inventory/managed-database.js';
import { type Backup, isKnown, volumeKey } from '../../inventory/observed-state.js';
import type { SnapshotFile } from '../../snapshots/snapshot-record.js';
import { canCopyFiles } from '../../sqlserver/files/copy-files.js';
import type { BackupMedia } from '../../sqlserver/statements/media-clauses.js';
import type { Draft } from '../draft.js';
import { comesAfter } from '../retention/keep-reasons.js';

/** The snapshots that lead to the database as it is now, and can be restored like a full. */
export function snapshotBases({ snapshots, lineage, misdated }: ManagedDatabase): Backup[] {
  return snapshots.filter(
    (each) => isRestorable(each) && !misdated.has(each) && isOnLineage(lineage, each.recoveryForkId, each.lastLsn),
  );
}

/** The metadata and the files of a snapshot as `server` sees them, if it can restore from it. */
export function snapshotAccess(
  draft: Draft,
  { snapshot, backupSetGuid }: Backup,
  server: string,
): { media: BackupMedia; files: SnapshotFile[] } | undefined {
  if (!snapshot?.isBase || snapshot.entry.of !== 'source') return undefined;
  const observed = draft.observed.servers.get(server);
  const folder = snapshotsPathFor(snapshot.volume, server);
  if (folder === undefined || !isKnown(observed) || !canCopyFiles(observed.info)) return undefined;
  if (draft.observed.findings.failedSnapshots.has(`${server}\0${backupSetGuid}`)) return undefined;
  const { metadata, files } = snapshot.entry;
  return {
    media: {
      devices: [joinServerPath(folder, metadata.file)],
      position: metadata.position,
      snapshotOf: snapshot.entry.databaseName,
    },
    files: files.map((file) => ({ ...file, path: joinServerPath(folder, `${snapshot.name}/${file.path}`) })),
  };
}

/** A snapshot is worth little without the logs that follow it. */
export function neededBySnapshot({ snapshots }: ManagedDatabase, backup: Backup): string | undefined {
  const base = backup.type === 'log' ? snapshots.findLast((snapshot) => comesAfter(backup, snapshot)) : undefined;
  return base && `a log that follows the snapshot ${base.snapshot?.name}`;
}

export function doubtAboutSnapshots(draft: Draft, { snapshots }: Policy): string | undefined {
  if (!snapshots) return undefined;
  const volume = draft.observed.volumes.get(volumeKey(snapshots));
  if (!isKnown(volume)) return `the snapshots of ${volumeKey(snapshots)} cannot be listed`;
  const unreadable = volume.snapshots.find(({ state }) => state === 'unreadable');
  return unreadable && `the record of the snapshot ${unreadable.name} cannot be read`;
}
