import { isInFuture } from '../../chain/find-misdated.js';
import { formatDuration, HOUR } from '../../common/units.js';
import { type Policy, type Standby, standbyName } from '../../config/desired-state.js';
import { isPositionOf } from '../../inventory/descent/family.js';
import { inventoryOf } from '../../inventory/estate-inventory.js';
import { primaryFileOf, wasMadeAs } from '../../inventory/file-moves.js';
import type { Orphan } from '../../inventory/find-orphans.js';
import { familyOf, restoredTo } from '../../inventory/lineage.js';
import { type ManagedDatabase, storesOf } from '../../inventory/managed-database.js';
import { claimer, findDatabase, isPassive, sourceNameOf, standbyKey } from '../../inventory/names.js';
import { isKnown, type ObservedServer, targetKey } from '../../inventory/observed-state.js';
import { inScope } from '../../inventory/scope.js';
import type { CatalogDatabase } from '../../sqlserver/catalog/read-catalog.js';
import { noteKey } from '../../sqlserver/notes.js';
import { dropStatement } from '../../sqlserver/statements/database-statements.js';
import { isUsableStore } from '../backups/backup-settings.js';
import { clockDispute } from '../check-clocks.js';
import { addAction, type Draft } from '../draft.js';
import { PASSIVE } from '../restores/plan-restores.js';
import { endWait, looksRebuilt, waitLeft } from './grace.js';
import { heldByLocks, waitForLocks } from './locks.js';
import { planDeletes } from './plan-purge.js';
import { retentionIn } from './store-retention.js';

/** The backups of a dropped database expire all together, and only under `retention.droppedDatabases`. */
export function planOrphanPurge(
  draft: Draft,
  { server, name, descent, reason, backups, lastBackup, policy }: Orphan,
): void {
  if (!policy || policy.suspend || !inScope(draft.options, server.name, name)) return;
  // Nothing expires while a server of the policy may still depend on these backups: a replica or standby may have taken
  // over under this name, or may have logs left to restore.
  const isSettled = (other: string, otherName: string): boolean => {
    const observed = draft.observed.servers.get(other);
    const database = isKnown(observed) ? findDatabase(observed, otherName) : undefined;
    if (!database || (familyOf(database) ?? descent.familyGuid) !== descent.familyGuid) return isKnown(observed);
    if (database.state === 'online') return other === server.name && !!inventoryOf(draft).identify(database);
    const position = isPassive(database) ? restoredTo(database) : null;
    if (!position || !isPositionOf(descent, position)) return !!position;
    return reason === 'gone' && !backups.some((backup) => backup.type === 'log' && backup.lastLsn > position.lsn);
  };
  if (!policy.servers.every((other) => isSettled(other, name))) return;
  if (!policy.standbys.every((standby) => isSettled(standby.server, standbyName(standby, name)))) return;

  const waits = storesOf(policy).flatMap((store) => {
    const { droppedDatabases, recoveryWindow = 0 } = retentionIn(policy, store) ?? {};
    const expired = backups.filter((backup) => backup.places.some((place) => place.store === store && place.owned));
    const mayExpire = droppedDatabases !== undefined && expired.length > 0 && isUsableStore(draft, store);
    return mayExpire ? { store, expired, lasts: droppedDatabases, recoveryWindow } : [];
  });
  if (waits.length === 0 || clockDispute(draft, policy) || isInFuture(lastBackup, server.info.now)) return;
  const longest = Math.max(...waits.map(({ lasts }) => lasts));
  const owner = { key: targetKey(server.name, name), server: server.name, name };
  const { left } = waitLeft(draft, server, {
    key: backupsKey(descent),
    lasts: longest,
    what: `the backups of ${name}, which ${reason === 'gone' ? 'is gone' : 'went back'}`,
    owner: { database: name, databaseKey: owner.key },
    notBefore: lastBackup,
  });
  if (staysForRebuild(draft, [server], lastBackup, { server: server.name, database: name }, 'Its backups are')) return;
  const waited = longest - left;
  for (const { store, expired, lasts, recoveryWindow } of waits) {
    if (waited < lasts || server.info.now - lastBackup < recoveryWindow) continue;
    const why = `the database ${reason === 'gone' ? 'has been gone for' : 'went back'} ${formatDuration(lasts)} or more${reason === 'gone' ? '' : ' ago'}`;
    const held = heldByLocks(draft, store, expired);
    waitForLocks(draft, { server: server.name, database: name }, held.values());
    planDeletes(
      draft,
      owner,
      store,
      expired.filter((backup) => !held.has(backup)),
      () => why,
    );
  }
}

const backupsKey = ({ backups }: Orphan['descent']): string => noteKey('gone', backups.at(-1)?.backupSetGuid ?? '');

const standbyWaitKey = ({ name, lastRestore }: CatalogDatabase): string =>
  noteKey('gone', name, lastRestore?.backupSetGuid ?? '');

/**
 * Cancels the waits to delete a database's backups and standbys when it has come back. If it goes again, they start
 * from the beginning.
 */
export function endWaitsOnReturn(draft: Draft, { source, descent, policy, name, key }: ManagedDatabase): void {
  if (!source) return;
  const owner = { database: name, databaseKey: key };
  if (descent && source.server.notes.size > 0) endWait(draft, source.server, backupsKey(descent), owner);
  for (const standby of policy.standbys) {
    const server = draft.observed.servers.get(standby.server);
    const database = isKnown(server) && server.notes.size > 0 && findDatabase(server, standbyName(standby, name));
    if (database) endWait(draft, server, standbyWaitKey(database), { ...owner, database: database.name });
  }
}

function staysForRebuild(
  draft: Draft,
  sources: ObservedServer[],
  lastSeen: number,
  where: { server: string; database: string },
  what: string,
): boolean {
  if (!looksRebuilt(draft, sources, lastSeen)) return false;
  draft.problems.push({
    code: 'server-rebuilt',
    severity: 'warning',
    ...where,
    message: `${sources.map(({ name }) => name).join(' and ')} has lost every database that it had, so it may have been rebuilt. ${what} kept.`,
    hint: 'Restore what is needed. To let the rest expire as declared, run reconcile --allow-purge',
  });
  return true;
}

/** Reports the standbys whose source is gone, and drops them under `dropAfter`. */
export function planOrphanStandbys(
  draft: Draft,
  policy: Policy,
  standby: Standby,
  declared: ReadonlySet<string>,
  covered: ReadonlySet<CatalogDatabase>,
): void {
  const server = draft.observed.servers.get(standby.server);
  const sources = policy.servers.map((name) => draft.observed.servers.get(name));
  if (policy.suspend || !isKnown(server) || sources.length === 0 || !sources.every((source) => isKnown(source))) return;
  for (const database of server.databases) {
    const isDeclared = declared.has(standbyKey(draft.observed, server.name, database.name));
    const name = isDeclared ? undefined : goneSourceOf(policy, standby, sources, database);
    if (name === undefined || !database.lastRestore || !inScope(draft.options, policy.servers[0] as string, name))
      continue;
    const where = { server: server.name, database: database.name };
    if (!isPassive(database)) {
      const message = 'It was a standby and is writable now, its source is gone, and no policy backs it up.';
      const hint = `If it is in use, give it a policy with server: ${server.name}. Otherwise drop it.`;
      if (!covered.has(database))
        draft.problems.push({ code: 'standby-recovered', severity: 'error', ...where, message, hint });
      continue;
    }
    const databaseKey = targetKey(policy.servers[0] as string, name);
    const { dropAfter } = standby;
    const { left = Number.POSITIVE_INFINITY } =
      dropAfter === undefined || clockDispute(draft, policy)
        ? {}
        : waitLeft(draft, server, {
            key: standbyWaitKey(database),
            lasts: dropAfter,
            what: 'a standby whose source is gone',
            owner: { database: database.name, databaseKey },
            // msdb gives this in local time with no offset, so it reads an hour late once the clocks have gone back.
            notBefore: database.lastRestore.at - HOUR,
          });
    const stays =
      dropAfter !== undefined && staysForRebuild(draft, sources, database.lastRestore.finish, where, 'This standby is');
    if (stays) continue;
    if (left > 0) {
      const fate = Number.isFinite(left) ? `It will be dropped in ${formatDuration(left)}.` : 'It is kept.';
      const hint = 'Recover it if its data is needed. Otherwise drop it, or declare dropAfter.';
      draft.problems.push({
        code: 'standby-orphaned',
        severity: 'warning',
        ...where,
        message: `Its source is gone. ${fate}`,
        hint,
      });
      continue;
    }
    const sql = dropStatement(database.name);
    addAction(draft, {
      kind: 'drop-database',
      ...where,
      databaseKey,
      reason: `its source has been gone for ${formatDuration(dropAfter ?? 0)} or more`,
      destructive: true,
      lock: 'restore',
      sql,
      step: {
        type: 'statement',
        sql,
        expect: { ...PASSIVE, redoLsn: database.redoLsn, primaryFile: primaryFileOf(database) },
      },
    });
  }
}

/** The name of the source, if this is a standby that powerbak seeded for this policy and no server has that source. */
function goneSourceOf(
  policy: Policy,
  standby: Standby,
  sources: ObservedServer[],
  database: CatalogDatabase,
): string | undefined {
  if (!(isPassive(database) || database.state === 'online') || !wasMadeAs(primaryFileOf(database), 'standby'))
    return undefined;
  const name = sourceNameOf(standby, policy, database.name);
  if (name === undefined || !(policy.query || claimer(policy, false)(name))) return undefined;
  if (!sources.some((source) => source.info.name === database.lastRestore?.writtenBy)) return undefined;
  // The source may only have been renamed, so any database of the same family on a source server keeps the standby.
  const isRelated = (other: CatalogDatabase): boolean => familyOf(other) === familyOf(database);
  return sources.some((source) => findDatabase(source, name) || source.databases.some(isRelated)) ? undefined : name;
}
