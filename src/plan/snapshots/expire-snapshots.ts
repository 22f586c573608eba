import { isInFuture } from '../../chain/find-misdated.js';
import type { Span } from '../../chain/recoverable-spans.js';
import { unique } from '../../common/collections.js';
import { count, formatDuration, HOUR, SECOND } from '../../common/units.js';
import { reliesOnSnapshots } from '../../config/desired-state.js';
import { describeBackup } from '../../inventory/describe.js';
import { inventoryOf } from '../../inventory/estate-inventory.js';
import { snapshotInterval } from '../../inventory/intervals.js';
import { isRestorable, type ManagedDatabase, storesOf } from '../../inventory/managed-database.js';
import { type Backup, isHeld, isKnown, type ObservedSnapshot, volumeKey } from '../../inventory/observed-state.js';
import { reportedSpans } from '../../inventory/reported-spans.js';
import { inScope } from '../../inventory/scope.js';
import { noteKey } from '../../sqlserver/notes.js';
import type { Action } from '../action.js';
import { isUsableStore } from '../backups/backup-settings.js';
import { clockDispute } from '../check-clocks.js';
import { type Draft, dueIn, idsOf } from '../draft.js';
import { endWait, looksRebuilt, waitLeft } from '../retention/grace.js';
import { planDeletes } from '../retention/plan-purge.js';
import { nothingPlanned, reasonToKeepAll, retentionByStore } from '../retention/store-retention.js';
import { isUnusual, mayGoAhead } from '../retention/unusual-purge.js';
import { addVolumeAction, type VolumePlan } from './volume-plan.js';

/** Deletes what is past `keep`, unless that would cost a restore. `taking` is the new snapshot, if one is planned. */
export function planSnapshotExpiry(draft: Draft, plan: VolumePlan, taking: Action | undefined): void {
  const { volume, observed, server } = plan;
  const newest = observed.snapshots.findLast(isHeld);
  // Snapshots that take the place of fulls are kept for the whole recovery window. Otherwise the oldest would be needed
  // for all of the window, and never expire.
  const keep = Math.max(
    volume.keep,
    ...plan.policies.filter(reliesOnSnapshots).map(({ retention }) => retention?.recoveryWindow ?? 0),
  );
  const gone = new Map<string, Action>();
  const isNeeded = needFinder(draft, plan, gone);
  // Every server that answers counts as a reader, since `restore --from` can use a snapshot on one that is not in
  // `paths`.
  const answering = [...draft.observed.servers].flatMap(([name, each]) => (isKnown(each) ? name : []));
  const readers = unique([...answering, ...volume.paths.keys()]);
  const first = draft.actions.length;
  for (const snapshot of observed.snapshots) {
    const { name, state } = snapshot;
    const age = server.info.now - snapshot.time;
    const remove = (why: string): Action =>
      addVolumeAction(draft, plan, {
        kind: 'delete-snapshot',
        about: name,
        reason: `the snapshot ${name} of ${volume.volume} ${why}`,
        destructive: isHeld(snapshot),
        urgency: -1,
        step: {
          type: 'delete-snapshot',
          volume,
          name,
          onlyIfUnfinished: state === 'unfinished',
          readers: isHeld(snapshot) ? readers : [],
        },
      });
    if (state === 'unfinished') remove('was never finished');
    else if (age <= keep) dueIn(draft, keep - age + SECOND);
    else if (state === 'removed') remove('is gone already, and only its record is left');
    // A hidden snapshot does not expire, as it shows whether it is needed only once it is exposed again.
    else if (state === 'exposed' && (snapshot !== newest || (taking && draft.options.foresee))) {
      if (isInDoubt(draft, plan, snapshot) || isNeeded(snapshot)) continue;
      const action = remove(`is ${formatDuration(age)} old (limit ${formatDuration(keep)})`);
      gone.set(name, action);
      // The newest snapshot is deleted only after a later look has seen the next one, so this step is provisional.
      if (snapshot === newest) Object.assign(action, { provisional: true, dependsOn: idsOf(taking) });
    }
  }
  if (!mayExpire(draft, plan, gone)) {
    const held = new Set(gone.values());
    draft.actions.push(...draft.actions.splice(first).filter((action) => !held.has(action)));
  } else if (draft.options.foresee && gone.size > 0) foreseePurges(draft, plan, gone);
}

/**
 * Whether the snapshots in `gone` may be deleted now. Losing several at once is an unusual purge, and has to wait like
 * one.
 */
function mayExpire(draft: Draft, { volume, observed, server }: VolumePlan, gone: ReadonlyMap<string, Action>): boolean {
  const [key, owner] = [noteKey('purge', volumeKey(volume)), { database: '', databaseKey: volumeKey(volume) }];
  const times = observed.snapshots.flatMap(({ name, time }) => (gone.has(name) ? time : []));
  const interval = Math.max(snapshotInterval(volume), HOUR);
  const purge = {
    ...{ server, key, owner, interval, from: times[0] ?? 0, to: (times.at(-1) ?? 0) + interval },
    what: `${count(times.length, 'snapshot')} of ${volume.volume}`,
    where: { server: server.name },
  };
  // One or two snapshots are never unusual, however far apart: the gap that an outage left between them holds nothing
  // to lose.
  if (times.length > 2 && isUnusual(purge)) {
    if (!mayGoAhead(draft, purge).isAllowed) return false;
    if (!draft.options.foresee) return true;
  }
  const ending = endWait(draft, server, key, owner);
  if (ending && gone.size > 0) Object.assign(ending, { provisional: true, dependsOn: idsOf(...gone.values()) });
  return true;
}

/**
 * Shows the deletion of the logs that only these snapshots need. A run plans it once it has seen that they are gone.
 */
function foreseePurges(draft: Draft, { dbs }: VolumePlan, gone: ReadonlyMap<string, Action>): void {
  const planned = new Set(
    draft.actions.flatMap(({ step }) => (step.type === 'delete-file' ? `${step.store}:${step.paths[0]}` : [])),
  );
  for (const db of dbs.filter(({ server, name }) => inScope(draft.options, server, name))) {
    const snapshots = db.snapshots.filter(({ snapshot }) => !gone.has(snapshot?.name ?? ''));
    for (const { store, expired } of retentionByStore(draft, { ...db, snapshots }, nothingPlanned())) {
      const freed = expired.filter(
        (backup) => !backup.places.some((place) => planned.has(`${store}:${place.files[0]?.path}`)),
      );
      const why = (backup: Backup): string => `${describeBackup(backup)} was kept only for a snapshot that expires`;
      for (const [order, action] of planDeletes(draft, db, store, freed, why).entries()) {
        action.provisional = true;
        if (order === 0) action.dependsOn = idsOf(...gone.values());
      }
    }
  }
}

/** Whether a doubt keeps a snapshot past its time. That costs room on the databases' volume, so it adds a warning. */
function isInDoubt(draft: Draft, plan: VolumePlan, snapshot: ObservedSnapshot): boolean {
  const doubt = doubtAbout(draft, plan, snapshot);
  if (!doubt) return false;
  draft.problems.push({
    code: 'snapshot-kept',
    severity: 'warning',
    server: plan.server.name,
    message: `The snapshot ${snapshot.name} of ${plan.volume.volume} is past its time, and is kept because ${doubt}.`,
    hint: 'Put that right, and it expires. Until then, watch the free space of the volume.',
  });
  return true;
}

function doubtAbout(draft: Draft, plan: VolumePlan, snapshot: ObservedSnapshot): string | undefined {
  const { policies, dbs, observed, server } = plan;
  if (observed.snapshots.some((each) => isHeld(each) && isInFuture(each.time, server.info.now)))
    return 'a snapshot is dated in the future';
  const silent = [...draft.observed.servers].find(([name, each]) => plan.volume.paths.has(name) && !isKnown(each));
  if (silent) return `the server ${silent[0]}, which may be restoring from it, cannot be reached`;
  for (const policy of policies) {
    const { name, suspend, servers, query } = policy;
    const dispute = clockDispute(draft, policy);
    if (dispute) return dispute;
    const away = servers.find((each) => !isKnown(draft.observed.servers.get(each)));
    if (away) return `the server ${away} cannot be reached`;
    // The stores are checked for the whole policy, since the loop below does not cover a database that was dropped or
    // went back.
    const store = storesOf(policy).find((each) => !isUsableStore(draft, each));
    if (store) return `the store ${store} cannot be read`;
    if (suspend) return `the policy ${name} is suspended`;
    if (query && !isKnown(draft.observed.queries.get(name))) return `the query of the policy ${name} failed`;
  }
  const unclaimed = new Set(snapshot.backups);
  for (const db of dbs) {
    const isInIt = db.snapshots.filter((backup) => unclaimed.delete(backup)).length > 0;
    const doubt = isInIt && reasonToKeepAll(draft, db);
    if (doubt) return `for ${db.name}, ${doubt}`;
  }
  // Where snapshots take the place of fulls, they are all that is left of a dropped database, so `droppedDatabases`
  // applies to them.
  for (const { retention } of policies.filter(reliesOnSnapshots)) {
    const { recoveryWindow = 0, droppedDatabases = Number.POSITIVE_INFINITY } = retention ?? {};
    const isReplaced = (backup: Backup): boolean =>
      observed.snapshots.some(
        ({ time, backups }) =>
          time > snapshot.time &&
          time < server.info.now - recoveryWindow &&
          backups.some((later) => isOfSameDatabase(draft, later, backup) && isRestorable(later)),
      );
    if (snapshot.lostMetadata && snapshot.backups.some((backup) => !unclaimed.has(backup) && !isReplaced(backup)))
      return `${snapshot.lostMetadata} is missing, and the recovery window may need it`;
    const dropped = [...unclaimed].find((backup) => backup.snapshot?.entry.of === 'source' && !isReplaced(backup));
    if (!dropped) continue;
    const isGoneLongEnough = Number.isFinite(droppedDatabases) && hasWaited(draft, plan, dropped, droppedDatabases);
    if (!isGoneLongEnough || server.info.now - snapshot.time < recoveryWindow)
      return `it holds ${dropped.databaseName}, which is gone, and retention.droppedDatabases has not let go of it`;
    if (looksRebuilt(draft, [server], snapshot.time))
      return `${server.name} has lost every database that it had, which only reconcile --allow-purge overrides`;
  }
  return undefined;
}

/** A database that went back keeps its GUID, but its new snapshots lack the work that it lost. */
function isOfSameDatabase(draft: Draft, one: Backup, other: Backup): boolean {
  if (one.bindingId !== other.bindingId) return false;
  const family = inventoryOf(draft).family(one.familyGuid);
  return family.every(({ snapshots }) => snapshots.includes(one) === snapshots.includes(other));
}

function hasWaited(draft: Draft, { volume, observed, server }: VolumePlan, dropped: Backup, lasts: number): boolean {
  const last =
    observed.snapshots.flatMap(({ backups }) => backups).findLast((each) => isOfSameDatabase(draft, each, dropped)) ??
    dropped;
  const { left } = waitLeft(draft, server, {
    key: noteKey('gone', volumeKey(volume), last.backupSetGuid),
    lasts,
    what: `the snapshots of ${dropped.databaseName}, which is gone`,
    owner: { database: '', databaseKey: volumeKey(volume) },
    notBefore: last.finish,
  });
  return left === 0;
}

/** Whether a step of this plan reads the snapshot, or a moment in a recovery window has no other base. */
function needFinder(
  draft: Draft,
  plan: VolumePlan,
  gone: ReadonlyMap<string, Action>,
): (snapshot: ObservedSnapshot) => boolean {
  const lasting = new Map<ManagedDatabase, Backup[]>();
  const spansWithout = (db: ManagedDatabase, name?: string): Span[] => {
    const files = lasting.get(db) ?? lastingBackups(draft, db);
    lasting.set(db, files);
    const snapshots = db.snapshots.filter(
      ({ snapshot }) => snapshot && snapshot.name !== name && !gone.has(snapshot.name),
    );
    return reportedSpans([...files, ...snapshots]);
  };
  return ({ name, backups }) => {
    const bases = new Set(backups.filter(isRestorable).map((backup) => backup.backupSetGuid));
    const restores = draft.actions.flatMap(({ step }) =>
      step.type === 'drill' ? step.restores : step.type === 'restore' ? step : [],
    );
    if (restores.some((step) => bases.has(step.backupSetGuid))) return true;
    return plan.dbs.some((db) => {
      if (!db.snapshots.some((backup) => bases.has(backup.backupSetGuid))) return false;
      const [before, after] = [spansWithout(db), spansWithout(db, name)];
      // However old the last recoverable moment is, it stays.
      const start = Math.min(db.now - (db.policy.retention?.recoveryWindow ?? 0), before.at(-1)?.to ?? 0);
      return before.some(
        ({ from, to }) => to >= start && !after.some((span) => span.from <= Math.max(from, start) && to <= span.to),
      );
    });
  };
}

/**
 * The backups that can be counted on in place of a snapshot. That leaves out those that this plan deletes, and all but
 * the logs where snapshots take the place of fulls.
 */
function lastingBackups(draft: Draft, db: ManagedDatabase): Backup[] {
  if (reliesOnSnapshots(db.policy)) return db.backups.filter((backup) => backup.type === 'log');
  const byStore = retentionByStore(draft, db, nothingPlanned());
  const kept = new Set(byStore.flatMap((inStore) => [...inStore.kept.keys()]));
  // Another tool's log outside every store is not retention's to delete, and may be a link in the chain.
  return db.backups.filter((backup) => kept.has(backup) || backup.places.length === 0);
}
