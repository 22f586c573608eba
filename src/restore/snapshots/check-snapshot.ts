import { UnreadableBackupError } from '../../media/backup-file.js';
import { readSnapshotSets } from '../../sqlserver/catalog/backups/read-header.js';
import { pathKind } from '../../sqlserver/files/server-files.js';
import type { Part } from '../find/staging.js';
import type { TargetServer } from '../target-server.js';
import type { SnapshotStart } from './plan-snapshot.js';

/** Has the server look for every file of a snapshot, and read the metadata of a source's. */
export async function checkSnapshot(
  { entry, copies }: SnapshotStart,
  { device }: Part,
  { name, server, info }: TargetServer,
): Promise<void> {
  const hint = "Let SQL Server's service account read the snapshot, and check snapshots.paths or --server-path.";
  for (const { from } of copies) {
    if ((await pathKind(server, from)) !== 'file')
      throw new UnreadableBackupError('damaged', `${name} cannot see ${from}.`, hint);
  }
  if (entry.of === 'standby') return;
  const sets = await readSnapshotSets(server, info, device);
  const set = sets.find(({ databaseName }) => databaseName === entry.databaseName);
  if (set?.lastLsn !== entry.lastLsn || set.familyGuid !== entry.familyGuid)
    throw new UnreadableBackupError('damaged', `${device} describes another snapshot.`, hint);
}
