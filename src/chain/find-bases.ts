import { type BackupSet, isBaseOf } from './backup-set.js';

/** What a restore lays down before any log: a full, or a full and one differential. */
export interface Base<T extends BackupSet> {
  sets: T[];
  top: T;
}

/** Every base, by its last LSN, and the differentials that have no full. */
export function findBases<T extends BackupSet>(sets: readonly T[]): { bases: Base<T>[]; orphans: T[] } {
  const fulls = sets.filter((set) => set.type === 'full');
  const fullsByKey = new Map<string, T>();
  for (const full of fulls.filter((set) => !set.isCopyOnly)) {
    fullsByKey.set(full.backupSetGuid, full);
    for (const lsn of [full.firstLsn, full.checkpointLsn]) fullsByKey.set(`${full.familyGuid} ${lsn}`, full);
  }

  const bases: Base<T>[] = fulls.map((full) => ({ sets: [full], top: full }));
  const orphans: T[] = [];
  for (const diff of sets.filter((set) => set.type === 'diff')) {
    const full = fullsByKey.get(diff.differentialBaseGuid ?? `${diff.familyGuid} ${diff.differentialBaseLsn}`);
    if (full && isBaseOf(full, diff)) bases.push({ sets: [full, diff], top: diff });
    else orphans.push(diff);
  }
  // Callers search from the end. So of two bases that end at one LSN, the one with fewer backups to restore comes last.
  bases.sort(
    (a, b) => Number(a.top.lastLsn - b.top.lastLsn) || b.sets.length - a.sets.length || a.top.finish - b.top.finish,
  );
  return { bases, orphans };
}
