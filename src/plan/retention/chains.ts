import { isBaseOf } from '../../chain/backup-set.js';
import type { Backup } from '../../inventory/observed-state.js';

/**
 * Groups expired backups into chains (a full and what depends on it), in the order of deletion. The oldest chain is
 * first, because a store's locks on it end first. Within a chain the newest backup is first, so that an interrupted
 * purge leaves only usable backups.
 */
export function chainsOf(expired: readonly Backup[]): Backup[][] {
  const oldestFirst = expired.toSorted(
    (a, b) => (a.recoveryForkId === b.recoveryForkId ? Number(a.lastLsn - b.lastLsn) : 0) || a.finish - b.finish,
  );
  const chains: Backup[][] = [[]];
  for (const backup of oldestFirst) {
    const ofItsBase = backup.type === 'diff' ? chains.findLast(([full]) => full && isBaseOf(full, backup)) : undefined;
    if (backup.type === 'full') chains.push([backup]);
    else (ofItsBase ?? chains.at(-1))?.push(backup);
  }
  return chains.map((chain) => chain.reverse());
}
