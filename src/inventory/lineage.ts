import { isBaseOf, type Lsn, type RedoPoint } from '../chain/backup-set.js';
import type { CatalogDatabase } from '../sqlserver/catalog/read-catalog.js';
import type { Position } from './descent/line.js';
import type { Backup } from './observed-state.js';

/**
 * The history that led to a database as it is now: its own recovery fork, and each earlier fork up to the LSN at which
 * it was left. LSNs can be compared along a lineage, and nowhere else.
 */
export interface Lineage {
  forkId: string;
  ancestors: Map<string, Lsn>;
}

type Parent = { forkId: string; lsn: Lsn };

export function traceLineage(forkId: string, backups: readonly Backup[], parent?: Parent | null): Lineage {
  const parents = new Map<string, Parent>(parent ? [[forkId, parent]] : []);
  for (const backup of backups) {
    if (backup.forkPointLsn !== null && backup.firstRecoveryForkId !== backup.recoveryForkId) {
      parents.set(backup.recoveryForkId, { forkId: backup.firstRecoveryForkId, lsn: backup.forkPointLsn });
    } else if (backup.header?.parentFork) parents.set(backup.recoveryForkId, backup.header.parentFork);
  }
  const ancestors = new Map<string, Lsn>();
  let limit: Lsn | undefined;
  for (let step = parents.get(forkId); step && !ancestors.has(step.forkId); step = parents.get(step.forkId)) {
    limit = limit !== undefined && limit < step.lsn ? limit : step.lsn;
    ancestors.set(step.forkId, limit);
  }
  const lineage = { forkId, ancestors };
  // After a restore there may be no log backup that records the fork point. A differential on this lineage still proves
  // that its base full is an ancestor, so that full's fork is added.
  const isOn = (backup: Backup): boolean => isOnLineage(lineage, backup.recoveryForkId, backup.lastLsn);
  for (const full of backups.filter((backup) => backup.type === 'full' && !isOn(backup))) {
    const isNeeded = backups.some((diff) => diff.type === 'diff' && isBaseOf(full, diff) && isOn(diff));
    if (isNeeded && !isOn(full)) ancestors.set(full.recoveryForkId, full.lastLsn);
  }
  return lineage;
}

export function isOnLineage(lineage: Lineage, forkId: string, lsn: Lsn): boolean {
  return forkId === lineage.forkId || lsn <= (lineage.ancestors.get(forkId) ?? -1n);
}

/**
 * The LSN and fork that a standby has been restored to. The catalog may leave them out for a readable standby, so
 * msdb's record of its last restore is the fallback.
 */
export function redoPointOf(database: CatalogDatabase): RedoPoint | null {
  const history = database.isInStandby ? database.lastRestore : null;
  const lsn = database.redoLsn ?? history?.lastLsn;
  const forkId = database.redoForkId ?? history?.forkId ?? database.forkId;
  return lsn && forkId ? { lsn, forkId } : null;
}

/**
 * A standby's redo point, with the last backup restored into it. That backup tells a database from an attached copy,
 * which has the same fork and may have the same LSNs.
 */
export function restoredTo(database: CatalogDatabase): Position | null {
  const point = redoPointOf(database);
  return point && { ...point, backupSetGuid: database.lastRestore?.backupSetGuid, databaseName: database.name };
}

export function familyOf(database: CatalogDatabase): string | null {
  return database.familyGuid ?? database.lastRestore?.familyGuid ?? null;
}

/** Those of `backups` that led to the database as it is now. */
export function backupsAlong(lineage: Lineage, backups: readonly Backup[]): Backup[] {
  return backups.filter((backup) => isOnLineage(lineage, backup.recoveryForkId, backup.lastLsn));
}
