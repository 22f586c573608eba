import type { Lsn } from '../../chain/backup-set.js';
import { clearOf } from '../../chain/backup-times.js';
import { contradict, fitsRun, isBehind } from './conflicts.js';
import { type Evidence, isSameLabel, isSameServer, type Label, type OnlineDatabase } from './evidence.js';
import {
  baseOf,
  cameInPlaceOf,
  emptyRun,
  endingIn,
  extendRun,
  isBaseFull,
  isChainLog,
  primaryFileIn,
  type Run,
} from './run.js';

/** Adds a backup to its run, or starts a new run with it. Backups must be added oldest first. */
export function traceBackup(runs: Run[], backup: Evidence): void {
  const forkId = backup.recoveryForkId;
  const logStart = backup.type === 'log' ? backup.firstLsn : null;
  let run = latestRun(runs, forkId, backup, primaryFileIn(backup));
  if (!run || !fitsRun(backup, run) || tookOverName(runs, run, logStart, baseOf(backup), primaryFileIn(backup))) {
    run = emptyRun(backup, forkId, backup.start);
    runs.push(run);
  }
  extendRun(run, backup);
}

/** Attaches each online database to the run that it continues. One that continues none gets an empty run of its own. */
export function withOnline(traced: readonly Run[], databases: readonly OnlineDatabase[]): Run[] {
  const runs = [...traced];
  for (const seen of databases) {
    const run = latestRun(traced, seen.forkId, seen, seen.primaryFile);
    const online = run ? caughtUp(seen, run) : seen;
    const { logEnd, baseLsn } = online;
    if (
      run &&
      runs.includes(run) &&
      !isBehind(online, run) &&
      !tookOverName(traced, run, logEnd, baseLsn, seen.primaryFile)
    )
      runs[runs.indexOf(run)] = endingIn(run, online);
    else runs.push(endingIn(emptyRun(online, online.forkId, Number.MAX_SAFE_INTEGER), online));
  }
  return runs;
}

function latestRun(runs: readonly Run[], forkId: string, label: Label, file: string | undefined): Run | undefined {
  const run = runs.findLast((each) => each.forkId === forkId && isSameLabel(each, label));
  return file && run?.file && run.file !== file ? undefined : run;
}

/**
 * Whether a backup or online database continues a run under another name better than `own`, the run under its own name.
 * That happens after a database and its attached copy swap names, or when a reverted database gets its old name back.
 */
function tookOverName(
  runs: readonly Run[],
  own: Run,
  logStart: Lsn | null,
  base: Lsn | null | undefined,
  file: string | undefined,
): boolean {
  if (runs.length === 1) return false;
  const closeness = (run: Run): number =>
    Number(run.logs.at(-1)?.to === logStart) + Number(!!base && run.baseLsn === base);
  // Two lines can reach one LSN by chance. If the other has since had the files of `own`, that was reverted. A replica
  // shows no LSN at all, so then any later run on its server may be the better one.
  const mayHaveItsPlace = (run: Run): boolean =>
    cameInPlaceOf(run, own) || (!logStart && !base && isSameServer(run, own) && own.to <= run.from);
  const fitsBetter = (run: Run): boolean =>
    closeness(run) > closeness(own) || (closeness(run) === closeness(own) && mayHaveItsPlace(run));
  // On a fork with one history, a database that gets an old name back just goes on with that run.
  const hasBranched = (run: Run): boolean =>
    contradict(run, own) ||
    (isSameServer(run, own) &&
      runs.some((other) => other !== run && other.forkId === run.forkId && contradict(run, other)));
  const hasOtherFiles = (run: Run): boolean => !!file && own.file === file && !!run.file && run.file !== file;
  return runs.some(
    (run) =>
      !hasOtherFiles(run) && run.forkId === own.forkId && !isSameLabel(run, own) && fitsBetter(run) && hasBranched(run),
  );
}

/**
 * Advances the catalog's LSNs past the backups that finished after it was read. msdb and the stores are read later than
 * the catalog, so such a backup would otherwise make the database look reverted.
 */
function caughtUp(online: OnlineDatabase, run: Run): OnlineDatabase {
  let { logEnd, baseLsn } = online;
  const settled = run.backups.findLastIndex((backup) => clearOf(backup) <= online.seenAt && backup.type === 'log');
  const recent = [...run.backups.slice(settled + 1).filter(isChainLog), ...run.fulls];
  for (const backup of recent.filter((each) => clearOf(each) > online.seenAt)) {
    if (!isBaseFull(backup)) logEnd = backup.firstLsn === logEnd ? backup.lastLsn : logEnd;
    else if (baseLsn !== null && baseLsn < backup.checkpointLsn) baseLsn = backup.checkpointLsn;
  }
  return { ...online, logEnd, baseLsn };
}
