import type { Lsn } from '../../chain/backup-set.js';
import { type Evidence, type ForkPoint, isSameServer, isTimed, type Label, type OnlineDatabase } from './evidence.js';

/** Log backups that follow one another with no gap. However many there are, two numbers stand for them. */
export interface LogRange {
  from: Lsn;
  to: Lsn;
}

/**
 * Consecutive backups that one server took under one database name, on one recovery fork and from one set of files,
 * with no conflict among them. The fields other than `backups` are a summary, which grows with the number of fulls and
 * gaps but not with the number of logs.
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
  /** Its full backups that are not copy-only, and so can be the base of a differential. */
  fulls: Evidence[];
  /** For each base LSN that the run's backups name, the backup on that base with the highest last LSN. */
  onBase: Map<Lsn, Evidence>;
  /** The LSN of the full that the run's next backup would name as its base. */
  baseLsn: Lsn | undefined;
  parentFork: ForkPoint | null;
  /** The path of its primary data file, if a header or a catalog has shown it. */
  file: string | undefined;
  /** The online database whose latest backups these are, if a server shows one. */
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

/**
 * Whether this is a non-empty log backup that advances the log chain. A copy-only one, or one of a read-only database,
 * does not: the next log backup covers the same LSNs again.
 */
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

export function hasSameFiles(a: Run, b: Run): boolean {
  return !!a.file && a.file === b.file && isSameServer(a, b);
}

/** Whether `run` had the files of `earlier` after that had ended. */
export function cameInPlaceOf(run: Run, earlier: Run): boolean {
  return hasSameFiles(run, earlier) && earlier.to <= run.from;
}

export function extendRun(run: Run, backup: Evidence): void {
  const { lastLsn, header, forkPointLsn } = backup;
  run.backups.push(backup);
  // A backup that ends at a lower LSN than `furthest` was taken before it, so its date must not extend the run, even if
  // a wrong clock made that date later.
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

/** A copy of the run, with an online database as its end. */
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
