import { groupBy, maxBy } from '../common/collections.js';
import type { Policy } from '../config/desired-state.js';
import { allRunsOf } from './descent/by-name.js';
import { type Database, wentBackFrom } from './descent/family.js';
import { inventoryOf } from './estate-inventory.js';
import type { ManagedDatabase, Survey } from './managed-database.js';
import { claimer, findDatabase } from './names.js';
import { type Backup, isKnown, type ObservedServer } from './observed-state.js';

/** The backups that powerbak took on a declared server, of a database that no policy has now. */
export interface Orphan {
  server: ObservedServer;
  name: string;
  descent: Database<Backup>;
  /** `went-back`: the database's files were reverted to an older copy, and these backups hold the lost work. */
  reason: 'gone' | 'went-back' | 'no-policy';
  backups: Backup[];
  lastBackup: number;
  /** The one policy that would have the database, if it were there. */
  policy: Policy | undefined;
}

export function findOrphans(survey: Survey, dbs: ManagedDatabase[]): Orphan[] {
  const inventory = inventoryOf(survey);
  const managed = new Set(dbs.map((db) => db.descent));
  const byFamily = groupBy(dbs, (db) => db.familyGuid);
  return inventory.databases.flatMap((descent) => {
    const server = survey.observed.servers.get(descent.origin ?? '');
    if (managed.has(descent) || !isKnown(server)) return [];
    const taken = new Set(byFamily.get(descent.familyGuid)?.flatMap((db) => db.backups));
    const backups = descent.backups.filter((backup) => !taken.has(backup) && backup.places.some(({ owned }) => owned));
    const lastBackup = maxBy(backups, (backup) => backup.finish)?.finish;
    if (lastBackup === undefined) return [];
    const name = descent.databaseName;
    const wentBack = inventory.family(descent.familyGuid).some((other) => wentBackFrom(other, descent));
    const reason = wentBack ? 'went-back' : mayStillExist(server, descent) ? 'no-policy' : 'gone';
    // Another YAML may use the same name for a different server, and so write to the same folder. The backups count as
    // this server's only if some bear the name that it calls itself.
    const isOurs = allRunsOf(descent).some((run) => run.serverName === server.info.name);
    const policy = isOurs && reason !== 'no-policy' ? policyFor(survey, server, name) : undefined;
    return { server, name, descent, reason, backups, lastBackup, policy };
  });
}

/** Whether it is online, or may be the database of the same name that is not online and so cannot be identified. */
function mayStillExist(server: ObservedServer, descent: Database<Backup>): boolean {
  const namesake = findDatabase(server, descent.databaseName);
  const isUnidentified = !!namesake && (namesake.state !== 'online' || namesake.familyGuid === null);
  return !!descent.online || (isUnidentified && (namesake.familyGuid ?? descent.familyGuid) === descent.familyGuid);
}

function policyFor(survey: Survey, server: ObservedServer, name: string): Policy | undefined {
  const policies = [...survey.desired.policies.values()].filter((policy) => policy.servers.includes(server.name));
  const claims = policies.map((policy) => ({ policy, claim: claimer(policy, server.info.isCaseSensitive)(name) }));
  // A query no longer returns a database that is gone, so any policy with one may have had it.
  const ranks = [
    claims.filter(({ claim }) => claim === 'exact'),
    claims.filter(({ claim, policy }) => claim || policy.query),
  ];
  const [winner, rival] = ranks.find((rank) => rank.length > 0) ?? [];
  return rival ? undefined : winner?.policy;
}
