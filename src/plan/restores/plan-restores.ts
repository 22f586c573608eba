import { unique } from '../../common/collections.js';
import type { Problem } from '../../common/problem.js';
import { type FileLayout, freshStem, movedPath, primaryFileOf } from '../../inventory/file-moves.js';
import type { ManagedDatabase } from '../../inventory/managed-database.js';
import { type Backup, type ObservedServer, targetKey } from '../../inventory/observed-state.js';
import type { DatabaseFile } from '../../media/backup-file.js';
import type { CatalogDatabase } from '../../sqlserver/catalog/read-catalog.js';
import { copyFileStatement } from '../../sqlserver/files/copy-files.js';
import { restoreStatement } from '../../sqlserver/statements/restore-statement.js';
import type { Action, Expectation, RestoreStep, Staged } from '../action.js';
import { addAction, type Draft, idsOf } from '../draft.js';
import { snapshotAccess } from '../snapshots/snapshot-bases.js';
import { type Access, accessTo, fileLabel, planTransfers, type Transfers } from '../transfers.js';
import { certificateObstacle, versionObstacle } from './find-obstacle.js';
import { placeFiles } from './place-files.js';

/** A database to restore into. */
export interface Target {
  server: ObservedServer;
  name: string;
  /** What has that name now. */
  database: CatalogDatabase | undefined;
  store: string;
  /** Given if the server cannot read that store. */
  staged?: Staged | undefined;
  layout: FileLayout;
  evictAfter: number | undefined;
  continueAfterError: boolean;
}

export const PASSIVE: Expectation = { states: ['restoring', 'standby'] };

const RESTORE_KINDS = { full: 'restore-full', diff: 'restore-differential', log: 'restore-log' } as const;

/** Files that are copied out of a snapshot get names that nothing has had, so that the copy can overwrite nothing. */
export function withLayoutFor<T extends Target>(draft: Draft, target: T, backups: Backup[]): T {
  if (!backups[0]?.snapshot) return target;
  return { ...target, layout: { ...target.layout, stem: freshStem(target.layout.stem, draft.options.nonce) } };
}

export function restoreSql({ copies = [], command }: RestoreStep): string {
  return [...copies.map(copyFileStatement), restoreStatement(command)].join('\n');
}

/** What would make these restores fail, found before the first of them starts. */
export function restoreObstacle(
  db: ManagedDatabase,
  target: Pick<Target, 'server' | 'name'>,
  backups: Backup[],
): Problem | undefined {
  const { server } = target;
  const { source } = db;
  const major = backups.reduce((highest, backup) => Math.max(highest, backup.major), source?.server.info.major ?? 0);
  const thumbprints = unique([
    source?.database.thumbprint,
    ...backups.flatMap((backup) => [backup.thumbprint, ...(backup.header?.thumbprints ?? [])]),
  ]);
  const obstacle =
    versionObstacle(server, major) ?? certificateObstacle(server, thumbprints, source?.server.certificates);
  return obstacle && { ...obstacle, severity: 'error', server: server.name, database: target.name };
}

/** The steps that restore `backups` in order. `replace` overwrites what is there, if it has not changed since the plan. */
export function restoreSteps(
  draft: Draft,
  db: ManagedDatabase,
  target: Target,
  backups: Backup[],
  replace: boolean,
): RestoreStep[] {
  const { database, layout } = target;
  let present: DatabaseFile[] = database?.files ?? [];
  return backups.map((backup) => {
    const { media, place } = accessTo(draft, backup, target) as Access;
    const isFull = backup.type === 'full';
    const listed = filesIn(db, backup);
    const { files, moves } = placeFiles(isFull ? [] : present, listed, layout);
    if (listed.length > 0) present = files;
    const snapshot = snapshotAccess(draft, backup, target.server.name);
    const unchanged: Expectation = database
      ? { states: [database.state], redoLsn: database.redoLsn, primaryFile: primaryFileOf(database) }
      : { states: ['absent'] };
    return {
      type: 'restore',
      command: {
        database: target.name,
        type: backup.type,
        media,
        moves,
        replace: isFull && replace,
        continueAfterError: target.continueAfterError,
      },
      expect: isFull ? unchanged : PASSIVE,
      layout,
      backupSetGuid: backup.backupSetGuid,
      checkIdentity: isFull && !place?.owned,
      source: { store: place?.store ?? null, path: place?.files[0]?.path ?? backup.deviceName },
      ...(target.staged && { stagedPaths: place?.files.map((file) => file.path) }),
      evictAfter: target.evictAfter,
      ...(snapshot && {
        snapshot: backup.snapshot?.name,
        copies: snapshot.files.map((file) => ({ from: file.path, to: movedPath(file, layout) })),
      }),
    };
  });
}

/**
 * The database files that a backup holds. The history has no file lists, so without a header the source's own files
 * stand in. The restore corrects any difference.
 */
function filesIn(db: ManagedDatabase, backup: Backup): DatabaseFile[] {
  return (
    backup.snapshot?.entry.files ??
    backup.header?.databaseFiles ??
    db.source?.database.files.filter((file) => (file.createLsn ?? 0n) < backup.lastLsn) ??
    []
  );
}

/** The ids of what has to happen before `target` can read a backup: taking it, and copying it. */
export function bringTo(
  draft: Draft,
  db: ManagedDatabase,
  transfers: Transfers,
  target: Target,
  backup: Backup,
): string[] {
  if (!accessTo(draft, backup, target)?.needsCopy) return idsOf(backup.plannedBy);
  planTransfers(
    draft,
    db,
    transfers,
    backup,
    [target.store],
    `${targetKey(target.server.name, target.name)} restores from there`,
  );
  return idsOf(transfers.get(backup)?.get(target.store));
}

interface RestoreRun {
  backups: Backup[];
  reasonFor(backup: Backup): string;
  replace: boolean;
  urgency: number;
}

export function planRestores(
  draft: Draft,
  db: ManagedDatabase,
  transfers: Transfers,
  target: Target,
  run: RestoreRun,
): Action[] {
  const actions: Action[] = [];
  for (const [index, step] of restoreSteps(draft, db, target, run.backups, run.replace).entries()) {
    const backup = run.backups[index] as Backup;
    const place =
      backup.places.find((each) => each.store === step.source.store) ?? backup.places.find((each) => !each.fault);
    const action = addAction(draft, {
      kind: backup.snapshot ? 'restore-snapshot' : RESTORE_KINDS[backup.type],
      about: fileLabel(backup),
      server: target.server.name,
      database: target.name,
      databaseKey: db.key,
      reason: run.reasonFor(backup),
      dependsOn: [...idsOf(actions.at(-1)), ...bringTo(draft, db, transfers, target, backup)],
      destructive: backup.type === 'full' && target.database !== undefined,
      lock: 'restore',
      pool: backup.type === 'log' ? 'log' : 'data',
      urgency: run.urgency,
      sql: restoreSql(step),
      ...(step.source.store ? { store: step.source.store, files: place?.files.map((file) => file.path) } : {}),
      bytes: backup.bytes,
      step,
    });
    actions.push(action);
  }
  return actions;
}
