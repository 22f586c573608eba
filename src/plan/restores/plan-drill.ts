import { chooseRestorePath } from '../../chain/choose-restore-path.js';
import type { RestoreTarget } from '../../chain/restore-path.js';
import { sumBy } from '../../common/collections.js';
import { formatInstant } from '../../common/units.js';
import { type Drills, named } from '../../config/desired-state.js';
import { primaryFileOf, wasMadeAs } from '../../inventory/file-moves.js';
import type { ManagedDatabase } from '../../inventory/managed-database.js';
import { findDatabase } from '../../inventory/names.js';
import { type Backup, countBackups, isKnown } from '../../inventory/observed-state.js';
import { checkNote, noteKey } from '../../sqlserver/notes.js';
import { checkStatement, dropStatement } from '../../sqlserver/statements/database-statements.js';
import { drillFolder } from '../../stores/drill-folder.js';
import { safeName, shortHash } from '../../stores/store-layout.js';
import type { Staged } from '../action.js';
import { addAction, type Draft } from '../draft.js';
import { snapshotBases } from '../snapshots/snapshot-bases.js';
import { whyDue } from '../standbys/plan-check.js';
import { restorableOn } from '../standbys/route-standby.js';
import { type Transfers, transferSettings } from '../transfers.js';
import { recoveryStatement } from './finish-restore.js';
import { layoutOn } from './place-files.js';
import { bringTo, restoreObstacle, restoreSql, restoreSteps, type Target, withLayoutFor } from './plan-restores.js';

export function drillNoteKey(db: ManagedDatabase): string {
  return noteKey('drill', db.key, db.familyGuid ?? '');
}

/** The name of the scratch database in which a database is drilled. */
export function drillName(database: string, key: string): string {
  return `powerbak_drill_${safeName(database)}_${shortHash(key)}`;
}

/** Restores the real chain under a scratch name, checks it and drops it. Gives the backups that it will read. */
export function planDrill(draft: Draft, db: ManagedDatabase, transfers: Transfers, planned: Backup[]): Backup[] {
  const { drills } = db.policy;
  const server = draft.observed.servers.get(drills?.server ?? '');
  // System databases restore only on their own version and build, and master cannot be checked under another name.
  if (!drills || !isKnown(server) || db.source?.database.isSystem) return [];
  const key = drillNoteKey(db);
  const note = checkNote(server.notes, key);
  const where = { severity: 'error', server: db.server, database: db.name } as const;
  if (note?.error) {
    const message = `The drill on ${server.name} failed at ${formatInstant(note.at)}: ${note.error}`;
    draft.problems.push({
      code: 'drill-failed',
      ...where,
      message,
      hint: 'Treat these backups as doubtful until a drill passes. It is tried again within the hour.',
    });
  }
  const name = drillName(db.name, db.key);
  const database = findDatabase(server, name);
  if (database && !wasMadeAs(primaryFileOf(database), 'drill')) {
    const message = `${server.name} has a database ${name} that no drill made, so no drill can run.`;
    draft.problems.push({ code: 'name-taken', ...where, message, hint: 'Rename or drop that database.' });
    return [];
  }
  const reason = database
    ? 'an earlier drill was cut off'
    : whyDue(draft, note, drills.every, server.info.now, 'drill');
  if (!reason) return [];

  const layout = layoutOn(server, name, database, 'drill', drills);
  const target: Target = {
    server,
    name,
    database: undefined,
    store: drills.store,
    staged: stagedFor(draft, db, drills),
    layout,
    evictAfter: undefined,
    continueAfterError: false,
  };
  const held = [...snapshotBases(db), ...db.current];
  const existing = chainToSomeMoment(db, restorableOn(draft, target, held), note?.at ?? 0);
  const chain = existing.length > 0 ? existing : chainToSomeMoment(db, restorableOn(draft, target, planned), 0);
  const last = chain.at(-1);
  const obstacle = restoreObstacle(db, target, chain);
  if (obstacle) draft.problems.push({ ...obstacle, ...where });
  if (!last) {
    const message = `There is no whole full backup that ${server.name} can reach, so no drill can run.`;
    draft.problems.push({ code: 'no-full-backup', ...where, message, hint: `Put a full backup in ${drills.store}.` });
  }
  if (obstacle || !last) return [];

  const restores = restoreSteps(draft, db, withLayoutFor(draft, target, chain), chain, false);
  const recovery = recoveryStatement(name, server.info, !!db.source?.database.settings.includes('cdc'));
  const statements = [...restores.map(restoreSql), recovery, checkStatement(name), dropStatement(name)];
  addAction(draft, {
    kind: 'drill',
    server: server.name,
    database: name,
    databaseKey: db.key,
    reason: `${reason}; restore ${db.name} to ${formatInstant(last.start)}${target.staged ? ` from ${drills.store} by way of ${target.staged.store}` : ''}, check it and drop it`,
    dependsOn: chain.flatMap((backup) => bringTo(draft, db, transfers, target, backup)),
    lock: 'restore',
    pool: 'data',
    urgency: -1,
    sql: statements.join('\n'),
    bytes: sumBy(chain, (backup) => backup.bytes),
    step: {
      type: 'drill',
      restores,
      recovery,
      moment: last.start,
      noteKey: key,
      previous: note,
      staged: target.staged,
    },
  });
  return chain;
}

function stagedFor({ desired }: Draft, db: ManagedDatabase, { store, staging }: Drills): Staged | undefined {
  const access = staging === undefined ? undefined : named(desired.stores, staging).access;
  if (staging === undefined || access?.kind !== 'folder') return undefined;
  return {
    store: staging,
    localRoot: access.localPath,
    folder: drillFolder(db.key),
    ...transferSettings(db.policy, store),
  };
}

/** The chain to the end of one backup inside the recovery window, picked by a hash of `seed` so that drills vary. */
function chainToSomeMoment(db: ManagedDatabase, backups: Backup[], seed: number): Backup[] {
  const windowStart = db.now - (db.policy.retention?.recoveryWindow ?? db.now);
  const recent = backups.filter((backup) => backup.start >= windowStart);
  let skipped = Number.parseInt(shortHash(db.key, String(seed)), 16) % countBackups(recent);
  const goal = recent.find(({ standsFor = 1 }) => {
    skipped -= standsFor;
    return skipped < 0;
  });
  const towards = (target: RestoreTarget): Backup[] => {
    const path = chooseRestorePath(backups, target);
    return path.refusal ? path.reachable : path.steps;
  };
  const chain = goal ? towards({ beforeLsn: goal.lastLsn }) : [];
  // The goal may lie in a gap, or before the first full.
  return (chain.at(-1)?.start ?? Number.NEGATIVE_INFINITY) >= windowStart ? chain : towards({});
}
