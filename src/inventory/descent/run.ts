import type { Lsn } from '../../chain/backup-set.js';
import { type Evidence, type ForkPoint, isTimed, type Label, type OnlineDatabase } from './evidence.js';

/** Log backups that follow one another with no gap. However many there are, two numbers stand for them. */
export interface LogRange {
  from: Lsn;
  to: Lsn;
}

/**
 * The backups that one server took under one name, on one fork and from one set of files, for as long as each fitted those before it. All but
 * `backups` is a summary, whose size grows with the fulls and the gaps and not with the logs.
 */
export interface Run extends Label {
  forkId: string;
  bindingId: string | undefined;
  /** Oldest first. */
  backups: Evidence[];
  /** When its first and last backups started. */
  from: number;
  to: number;
  /** The backup that reaches the highest LSN. */
  furthest: Evidence | undefined;
  logs: LogRange[];
  /** Those that differentials can build on. */
  fulls: Evidence[];
  /** For each full that its backups name as their base, the one of them that reaches furthest. */
  onBase: Map<Lsn, Evidence>;
  /** The base that its next backup would name. */
  baseLsn: Lsn | undefined;
  parentFork: ForkPoint | null;
  /** The path of its primary data file, if a header or a catalog has shown it. */
  file: string | undefined;
  /** The database that it leads up to, if a server shows it. */
  online?: OnlineDatabase;
}

export function emptyRun({ databaseName, serverName, origin }: Label, forkId: string, time: number): Run {
  return {
    ...{ databaseName, serverName, origin, forkId, from: time, to: time },
    ...{ backups: [], logs: [], fulls: [], onBase: new Map(), parentFork: null },
    ...{ bindingId: undefined, furthest: undefined, baseLsn: undefined, file: undefined },
  };
}

const READ_ONLY_FLAG = 0x4;

/** A log backup that moves the chain on. A copy-only one, or one of a read-only database, leaves its stretch to be backed up again. */
export function isChainLog(backup: Evidence): boolean {
  const isReadOnly = backup.isReadOnly ?? ((backup.flags ?? 0) & READ_ONLY_FLAG) !== 0;
  return backup.type === 'log' && !backup.isCopyOnly && !isReadOnly && backup.firstLsn < backup.lastLsn;
}

export function isBaseFull(backup: Evidence): boolean {
  return backup.type === 'full' && !backup.isCopyOnly;
}

export function baseOf(backup: Evidence): Lsn | undefined {
  return backup.differentialBaseLsn ?? (backup.databaseBackupLsn || undefined);
}

export function primaryFileIn({ header, primaryFile }: Evidence): string | undefined {
  return header?.databaseFiles.find((file) => file.fileId === 1)?.physicalName ?? primaryFile;
}

export function extendRun(run: Run, backup: Evidence): void {
  const { lastLsn, header, forkPointLsn } = backup;
  run.backups.push(backup);
  // One that ends before the furthest was not taken after it, whatever a wrong clock wrote into it.
  if (!isTimed(backup) || lastLsn >= (run.furthest?.lastLsn ?? 0n)) run.to = Math.max(run.to, backup.start);
  run.serverName = backup.serverName;
  run.origin ??= backup.origin;
  run.bindingId = backup.bindingId || run.bindingId;
  if (isTimed(backup) && lastLsn >= (run.furthest?.lastLsn ?? 0n)) run.furthest = backup;
  if (isChainLog(backup)) addLog(run.logs, backup);

  const base = baseOf(backup);
  if (base !== undefined && lastLsn >= (run.onBase.get(base)?.lastLsn ?? 0n)) run.onBase.set(base, backup);
  if (isBaseFull(backup)) run.fulls.push(backup);
  const next = isBaseFull(backup) ? backup.checkpointLsn : base;
  if (next !== undefined && next > (run.baseLsn ?? 0n)) run.baseLsn = next;

  if (forkPointLsn !== null && backup.firstRecoveryForkId !== run.forkId)
    run.parentFork = { forkId: backup.firstRecoveryForkId, lsn: forkPointLsn };
  run.parentFork ??= header?.parentFork ?? null;
  run.file ??= primaryFileIn(backup);
}

function addLog(ranges: LogRange[], { firstLsn, lastLsn }: Evidence): void {
  const before = ranges.findLast(({ to }) => to === firstLsn);
  if (before) before.to = lastLsn;
  else ranges.push({ from: firstLsn, to: lastLsn });
}

/** The run is copied, so that the backups alone can be added to later. */
export function endingIn(run: Run, online: OnlineDatabase): Run {
  return {
    ...run,
    online,
    to: Number.POSITIVE_INFINITY,
    serverName: online.serverName,
    origin: online.origin,
    bindingId: online.bindingId,
    parentFork: run.parentFork ?? online.parentFork,
    file: online.primaryFile,
  };
}
