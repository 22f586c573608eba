import type { RedoPoint } from '../../chain/backup-set.js';
import type { Problem } from '../../common/problem.js';
import { isPositionOf } from '../../inventory/descent/family.js';
import type { Position } from '../../inventory/descent/line.js';
import { inventoryOf } from '../../inventory/estate-inventory.js';
import { primaryFileOf, wasMadeAs } from '../../inventory/file-moves.js';
import { familyOf, redoPointOf, restoredTo } from '../../inventory/lineage.js';
import { isBehindOn, type ManagedDatabase } from '../../inventory/managed-database.js';
import { isPassive, nameKey } from '../../inventory/names.js';
import { type ObservedServer, targetKey } from '../../inventory/observed-state.js';
import type { CatalogDatabase } from '../../sqlserver/catalog/read-catalog.js';
import { checkNote, noteKey } from '../../sqlserver/notes.js';
import type { Draft } from '../draft.js';

export type Standing =
  | { kind: 'follows'; point: RedoPoint }
  | { kind: 'seed'; why: string; unlessSound?: boolean; savesTail?: boolean }
  | { kind: 'blocked'; problem: Problem };

/**
 * What may be done with the database that has a standby's name. It is overwritten unasked only on proof that it holds
 * nothing that the source lacks: it was never writable, and it stands on the source's own lineage.
 */
export function assessStandby(
  draft: Draft,
  db: ManagedDatabase,
  server: ObservedServer,
  database: CatalogDatabase | undefined,
): Standing {
  if (!database) return { kind: 'seed', why: 'the standby does not exist' };
  const key = targetKey(server.name, database.name);
  const isNamed = isReplaced(draft, server, database.name);
  const [point, position] = [redoPointOf(database), restoredTo(database)];
  const isAncestor = point !== null && position !== null && isBehindOn(db, position);

  const broken = draft.observed.findings.brokenStandbys.get(key);
  if (isAncestor && isPassive(database)) {
    if (broken) return { kind: 'seed', why: `the standby takes no more restores (${broken})` };
    if (server.lostUndoFiles.has(database.name) && !draft.observed.findings.soundStandbys.has(key)) {
      return { kind: 'seed', why: 'the standby has lost its undo file', unlessSound: true };
    }
    if (isNamed && checkNote(server.notes, noteKey('check', database.name))?.error) {
      return { kind: 'seed', why: 'the standby failed its check, and --replace names it' };
    }
    return { kind: 'follows', point };
  }
  // A suspect database shows no position unless it was readable, but this run may have seen its restore fail.
  if ((isAncestor || broken) && (database.state === 'suspect' || database.state === 'recovery-pending')) {
    return { kind: 'seed', why: `the standby is ${database.state}` };
  }
  if (database.state === 'restoring' && !point && wasMadeAs(primaryFileOf(database), 'standby')) {
    return { kind: 'seed', why: 'an earlier seed was cut off' };
  }
  if (isNamed && !database.isSystem)
    return { kind: 'seed', why: '--replace names the database that is there', savesTail: mayHoldWork(db, database) };

  const { code, message } = whyBlocked(draft, db, database, position);
  const hint = `If nothing in it is needed, run reconcile --replace ${key}. Otherwise rename it, or give the standby another name.`;
  return {
    kind: 'blocked',
    problem: {
      code,
      severity: 'error',
      server: server.name,
      database: database.name,
      message: `${message} It is left alone.`,
      hint,
    },
  };
}

/**
 * Whether a database may hold work that no backup has, so that its tail is saved before it is overwritten. That is a
 * copy that has been writable and has a log chain, such as an old primary.
 */
function mayHoldWork(db: ManagedDatabase, database: CatalogDatabase): boolean {
  if (isPassive(database) || database.isInStandby || database.recoveryModel === 'simple') return false;
  if (database.state !== 'online')
    return !wasMadeAs(primaryFileOf(database), 'standby') || !!database.lastRestore?.recovered;
  return familyOf(database) === db.familyGuid && database.lastLogBackupLsn !== null;
}

/** Whether `--replace` names it. */
export function isReplaced({ options }: Draft, server: ObservedServer, database: string): boolean {
  const key = nameKey(targetKey(server.name, database), server.info.isCaseSensitive);
  return !!options.replace?.some((given) => nameKey(given, server.info.isCaseSensitive) === key);
}

function whyBlocked(
  draft: Draft,
  db: ManagedDatabase,
  database: CatalogDatabase,
  position: Position | null,
): { code: string; message: string } {
  const isRelated = familyOf(database) === db.familyGuid;
  if (database.state === 'online' && isRelated) {
    return {
      code: 'standby-recovered',
      message: `This copy of ${db.key} was recovered, so the two have split: each can take writes that the other lacks.`,
    };
  }
  if (database.state === 'online')
    return {
      code: 'name-taken',
      message: `A writable database that is unrelated to ${db.key} has the standby's name.`,
    };
  if (!isPassive(database)) {
    return {
      code: 'standby-unavailable',
      message: `It is ${database.state}, and nothing shows that it is still only a standby of ${db.key}.`,
    };
  }
  if (!position && database.isInStandby) {
    return {
      code: 'standby-unavailable',
      message: 'Its server does not show how far it has been restored, and msdb no longer has its last restore.',
    };
  }
  if (!position)
    return {
      code: 'name-taken',
      message: 'Someone else is restoring a database of this name, or left a restore unfinished.',
    };
  const source = inventoryOf(draft)
    .family(familyOf(database))
    .find((each) => each !== db.descent && isPositionOf(each, position));
  if (db.source && source?.online) {
    return {
      code: 'standby-diverged',
      message: `It is a standby of the database that is now ${targetKey(source.origin ?? '', source.databaseName)}, and not of today's ${db.key}.`,
    };
  }
  if (isRelated && position.forkId === db.lineage.forkId) {
    return {
      code: 'standby-diverged',
      message: `${db.key} went back to an older state, as when a disk or VM is reverted, and this standby holds data that it has lost.`,
    };
  }
  if (isRelated) {
    return {
      code: 'standby-diverged',
      message: `${db.key} was restored or failed over, and this standby may hold data that the source no longer has.`,
    };
  }
  return {
    code: 'standby-diverged',
    message: `It is a standby of another database than today's ${db.key}. If that one was dropped and created again, this may be the last copy of its data.`,
  };
}
