import { append, unique } from '../../common/collections.js';
import { count, DAY, formatDuration, formatInstant, HOUR } from '../../common/units.js';
import { named, type Policy } from '../../config/desired-state.js';
import { storesOf } from '../../inventory/managed-database.js';
import { isPassive } from '../../inventory/names.js';
import {
  isKnown,
  type ObservedServer,
  type ObservedStore,
  type Stray,
  targetKey,
} from '../../inventory/observed-state.js';
import { dropNoteStatement, writeNoteStatement } from '../../sqlserver/notes.js';
import { purgeHistoryStatement } from '../../sqlserver/purge-history.js';
import { isRecordPath } from '../../stores/checksum-records.js';
import { targetOfPartial } from '../../stores/partial-transfer.js';
import { databaseFolder, foldersAbove, parseOwnPath, safeName } from '../../stores/store-layout.js';
import type { Action } from '../action.js';
import { isUsableStore } from '../backups/backup-settings.js';
import { clockDispute } from '../check-clocks.js';
import { addAction, type Draft, idsOf } from '../draft.js';
import { locksIn, waitForLocks } from './locks.js';
import { retentionIn } from './store-retention.js';

/** Longer than any backup or transfer goes without writing. */
const ABANDONED_AFTER = DAY;

/** Clears a store of powerbak's own unfinished files, and reports the files that it cannot make sense of. */
export function planStoreHousekeeping(
  draft: Draft,
  name: string,
  whole: ObservedStore,
  isTidied: (path: string) => boolean,
): void {
  const store = {
    ...whole,
    strays: whole.strays.filter(({ file }) => isTidied(file.path)),
    folders: new Set([...whole.folders].filter(isTidied)),
  };
  const policies = [...draft.desired.policies.values()].filter(
    (policy) => !policy.suspend && storesOf(policy).includes(name),
  );
  const purging = policies.filter((policy) => retentionIn(policy, name));
  const owners = new Map(
    purging
      .filter((policy) => !clockDispute(draft, policy))
      .flatMap((policy) => knownSources(draft, policy))
      .map((server) => [safeName(server.name), server]),
  );
  const clock = [...draft.observed.servers.values()].find((server) => isKnown(server));
  const unread: Stray[] = [];
  const locks = locksIn(draft, name);
  for (const stray of store.strays) {
    const { path, modified, bytes } = stray.file;
    const target = stray.kind === 'partial-transfer' ? targetOfPartial(path) : path;
    const own =
      parseOwnPath(target) ?? (isRecordPath(target) ? { serverFolder: target.split('/')[0], planned: 0 } : undefined);
    const server = owners.get(own?.serverFolder ?? '');
    const age = ((server ?? clock)?.info.now ?? 0) - Math.max(modified ?? 0, own?.planned ?? 0);
    const isLeftover = stray.kind === 'partial-transfer' || (own && stray.kind === 'unfinished');
    if (!isLeftover) unread.push(stray);
    if (!isLeftover || !own || !server || age < ABANDONED_AFTER) continue;
    const lock = locks.at(path);
    if (lock?.left) {
      waitForLocks(draft, { server: server.name }, [lock]);
      continue;
    }
    addAction(draft, {
      kind: 'delete-file',
      about: `${name}:${path}`,
      ...housekeepingOf(server),
      reason: `an unfinished ${stray.kind === 'partial-transfer' ? 'transfer' : 'backup'} of powerbak's own, untouched for ${formatDuration(age)}`,
      destructive: true,
      store: name,
      files: [path],
      bytes: bytes ?? 0,
      step: { type: 'delete-file', store: name, paths: [path], keeper: server.name },
    });
  }
  if (policies.length > 0) reportStrays(draft, name, unread, clock?.info.now ?? 0);
  if (named(draft.desired.stores, name).access.kind !== 'sql')
    for (const server of owners.values()) planEmptyFolders(draft, name, store, server);
}

function knownSources(draft: Draft, policy: Policy): ObservedServer[] {
  return policy.servers.map((name) => draft.observed.servers.get(name)).filter((server) => isKnown(server));
}

function housekeepingOf(server: ObservedServer): Pick<Action, 'server' | 'database' | 'databaseKey' | 'urgency'> {
  return { server: server.name, database: '', databaseKey: targetKey(server.name, ''), urgency: -1 };
}

function reportStrays(draft: Draft, store: string, strays: Stray[], now: number): void {
  const report = (some: Stray[], problem: { code: string; severity: 'error' | 'warning'; hint: string }): void => {
    const [first] = some;
    const others = some.length > 1 ? ` The same goes for ${count(some.length - 1, 'more file')}.` : '';
    if (first)
      draft.problems.push({
        ...problem,
        message: `${first.file.path} in ${store} is not used: ${first.detail.replace(/\.$/, '')}.${others}`,
      });
  };
  const isArriving = ({ kind, file }: Stray): boolean => kind === 'unfinished' && now - (file.modified ?? now) < HOUR;
  report(
    strays.filter(({ kind }) => kind === 'unknown'),
    {
      code: 'file-unreadable',
      severity: 'error',
      hint: 'Check its permissions, and whether another process holds it.',
    },
  );
  report(strays.filter(isArriving), {
    code: 'file-not-ready',
    severity: 'warning',
    hint: 'Nothing to do if it is still being written: it is read again on the next run.',
  });
  report(
    strays.filter((stray) => stray.kind !== 'unknown' && !isArriving(stray)),
    { code: 'file-damaged', severity: 'warning', hint: 'Put a good copy in its place, or move it out of the store.' },
  );
}

/**
 * Deletes the empty folders of databases that are gone; a backup may be about to use any other. The server's own folder
 * always stays, because it shows that the store is mounted.
 */
function planEmptyFolders(draft: Draft, name: string, store: ObservedStore, server: ObservedServer): void {
  // A dry run also shows the folders that its own deletions will empty.
  const deletions = new Map<string, Action[]>();
  for (const action of draft.options.foresee ? draft.actions : []) {
    const paths = action.kind === 'delete-file' && action.store === name ? action.files : [];
    for (const folder of paths?.flatMap(foldersAbove) ?? []) append(deletions, folder, action);
  }
  const emptyFolders = [...store.folders].filter(
    (folder) => (store.fileCounts.get(folder) ?? 0) <= (deletions.get(folder)?.length ?? 0),
  );
  const candidates = emptyFolders.filter(
    (path) => path.startsWith(`${safeName(server.name)}/`) && /^[^/]+\/[\w~-]+(\/(full|diff|log))?$/.test(path),
  );
  if (candidates.length === 0) return;
  const inUse = new Set(server.databases.map((database) => databaseFolder(server.name, database.name).toLowerCase()));
  const hasOthers = (path: string): boolean =>
    emptyFolders.some((other) => other.startsWith(`${path}/`) && !candidates.includes(other));
  let previous: Action | undefined;
  for (const path of candidates.toSorted().reverse()) {
    if (inUse.has(path.split('/', 2).join('/').toLowerCase()) || hasOthers(path)) continue;
    const records = store.records.get(path)?.map((record) => record.path);
    const step = { type: 'delete-folder', store: name, path, records } as const;
    const reason = 'the folder is empty, and its database is gone';
    previous = addAction(draft, {
      kind: 'delete-folder',
      about: `${name}:${path}`,
      ...housekeepingOf(server),
      reason,
      dependsOn: idsOf(previous, deletions.get(path)?.at(-1)),
      ...(deletions.has(path) ? { provisional: true } : {}),
      store: name,
      files: [path],
      step,
    });
  }
}

/** Writes down the damage that this run has met, and drops the notes of files that were replaced or deleted. */
export function planDamageNotes(draft: Draft, server: ObservedServer): void {
  for (const [key, { server: finder, ...note }] of draft.observed.findings.damaged) {
    if (finder !== server.name) continue;
    const sql = writeNoteStatement(key, note);
    const reason = `${note.path} is damaged; a note in master keeps later runs from counting on it`;
    addAction(draft, {
      kind: 'mark-damaged',
      about: note.path,
      ...housekeepingOf(server),
      reason,
      sql,
      step: { type: 'note', key, sql },
    });
  }
  const foreseen = draft.options.foresee ? endingDamage(draft, server) : new Map<string, Action>();
  for (const key of unique([...server.staleNotes, ...foreseen.keys()])) {
    const after = server.staleNotes.includes(key) ? undefined : foreseen.get(key);
    const sql = dropNoteStatement(key);
    addAction(draft, {
      kind: 'unmark-damaged',
      about: key,
      ...housekeepingOf(server),
      reason: 'a damaged file has been replaced or deleted',
      ...(after && { provisional: true, dependsOn: [after.id] }),
      sql,
      step: { type: 'note', key, sql },
    });
  }
}

/** The steps of this plan that delete or replace a damaged file, by the key of its note. */
function endingDamage({ actions }: Draft, server: ObservedServer): Map<string, Action> {
  const ending = new Map<string, Action>();
  for (const [key, note] of server.notes) {
    const ends = ({ step }: Action): boolean =>
      'path' in note &&
      ((step.type === 'delete-file' && step.store === note.store && step.paths[0] === note.path) ||
        (step.type === 'copy' && step.replace && step.to.includes(note.store ?? '') && step.paths[0] === note.path));
    const action = 'path' in note ? actions.find(ends) : undefined;
    if (action) ending.set(key, action);
  }
  return ending;
}

/**
 * Purges old backup history from msdb. SQL Server does that for all databases at once, so the purge stops before the
 * oldest row that a kept file or a standby needs.
 */
export function planHistoryPurge(draft: Draft, server: ObservedServer): void {
  const { historyRetention } = named(draft.desired.servers, server.name);
  const { oldest } = server.history;
  if (historyRetention === undefined || oldest === null) return;
  if (![...draft.observed.stores.keys()].every((store) => isUsableStore(draft, store))) return;
  let before = server.info.now - historyRetention;
  for (const backup of draft.observed.backups) {
    if (backup.origin === server.name && (backup.places.length > 0 || backup.outside))
      before = Math.min(before, backup.start - DAY);
  }
  for (const database of server.databases) {
    if (database.lastRestore && isPassive(database)) before = Math.min(before, database.lastRestore.dataTime - DAY);
  }
  // Wait until there is a day of history to purge, or every run would have a little to do.
  if (oldest > before - DAY) return;
  const { utcOffsetMinutes } = server.info;
  addAction(draft, {
    kind: 'purge-history',
    ...housekeepingOf(server),
    reason: `msdb holds history from ${formatInstant(oldest)} (limit ${formatDuration(historyRetention)}); it is purged a day at a time up to ${formatInstant(before)}`,
    destructive: true,
    lock: 'data',
    pool: 'data',
    sql: purgeHistoryStatement(before, utcOffsetMinutes),
    step: { type: 'purge-history', before, utcOffsetMinutes },
  });
}
