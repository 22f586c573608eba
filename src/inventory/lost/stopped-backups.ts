import { isInFuture } from '../../chain/find-misdated.js';
import type { Policy } from '../../config/desired-state.js';
import { ownPathOf, parseOwnPath, safeName } from '../../stores/store-layout.js';
import { type ManagedDatabase, type Survey, storesOf } from '../managed-database.js';
import { claimer } from '../names.js';
import { isKnown } from '../observed-state.js';

/**
 * The time of the policy's latest backup of any database. It comes from file names, so it does not depend on which
 * headers were read.
 */
export function lastActivity({ observed }: Survey, policy: Policy, now: number): number {
  const [stores, folders] = [storesOf(policy), policy.servers.map((name) => safeName(name).toLowerCase())];
  const claimOf = claimer(policy.query ? { ...policy, databases: ['*'] } : policy, false);
  let last = Number.NEGATIVE_INFINITY;
  const add = (path: string): void => {
    const own = parseOwnPath(path);
    if (!own || own.planned <= last || isInFuture(own.planned, now)) return;
    if (folders.includes(own.serverFolder.toLowerCase()) && claimOf(own.databaseFolder)) last = own.planned;
  };
  for (const { places, deviceName } of observed.backups)
    if (places.some(({ store }) => stores.includes(store))) add(ownPathOf(deviceName) ?? '');
  for (const store of stores.map((name) => observed.stores.get(name)))
    for (const { path } of isKnown(store) ? store.unclaimed : []) add(path);
  return last;
}

/** Whether the database missed two backups in a row while its policy backed up others, as a dropped one would. */
export function hasStopped({ policy, backups }: ManagedDatabase, activeUntil: number): boolean {
  const last = backups.at(-1);
  const { full, differential, log } = policy.backups;
  const has = (type: string): boolean => backups.some((backup) => backup.type === type);
  const takesLogs = has('log') && !last?.header?.isSimpleRecovery;
  const interval = (takesLogs ? log : undefined) ?? (has('diff') ? differential : undefined) ?? full;
  return !!last && interval !== undefined && !policy.suspend && activeUntil - last.finish > 2 * interval;
}
