// Before 2022, RESTORE HEADERONLY leaves out the writer's offset from UTC, though the file holds it. msdb shows it, for
// a backup that the server has restored or verified WITH LOADHISTORY.

import { maxBy } from '../../common/collections.js';
import type { Problem } from '../../common/problem.js';
import type { Backup } from '../../media/assemble-backups.js';
import { readRecordedOffsets } from '../../sqlserver/catalog/backups/read-restores.js';
import { failureOf } from '../../sqlserver/sql-error.js';
import { loadHistoryStatement } from '../../sqlserver/statements/restore-statement.js';
import { withFittingSizes } from '../../sqlserver/with-fitting-sizes.js';
import type { Part } from '../find/staging.js';
import type { RestoreJob } from '../restore-job.js';
import { momentIn, type RunControl } from '../restore-request.js';
import type { TargetServer } from '../target-server.js';
import { isOnSourceClock } from './parse-moment.js';
import { atOffset, recordedClock } from './source-clock.js';
import { instantOf } from './stop-time.js';

/** The job with its backups' times on their writer's clock, and a warning if the goal rests on a guess all the same. */
export async function learnOffsets(
  job: RestoreJob,
  { name, server }: TargetServer,
  { dryRun, signal }: RunControl & { dryRun: boolean },
): Promise<{ job: RestoreJob; warning?: Problem }> {
  const found = await job.backups(new Set());
  if (!found.some((set) => set.isOffsetAssumed)) return { job };
  const instant = instantAskedFor(job);
  const tried = new Set<string>();
  for (;;) {
    const known = await readRecordedOffsets(server, job.name);
    const correct = corrector(found, known);
    const sets = correct(found);
    const doubtful = logsAround(sets, instant).filter((log) => log.isOffsetAssumed);
    const next = doubtful.find((log) => !tried.has(log.backupSetGuid));
    // A dry run loads no history, as it writes nothing. A real run tries only a few logs, since each has to be read
    // through.
    if (!next || dryRun || tried.size >= MOST_LOGS) {
      const backups: RestoreJob['backups'] = async (rejected) => correct(await job.backups(rejected));
      const isGuess = instant !== undefined && doubtful.length > 0;
      return {
        job: { ...job, clock: recordedClock(sets), backups },
        warning: isGuess ? guessProblem(job, name, dryRun) : undefined,
      };
    }
    tried.add(next.backupSetGuid);
    const media = {
      devices: next.files.map((file) => file.device),
      position: next.position,
      region: next.files[0]?.region,
    };
    try {
      await withFittingSizes(media, (each) => server.run(loadHistoryStatement(each), { long: true, signal }));
    } catch (error) {
      // Whatever is wrong with that log shows again, and is explained, if the restore needs it.
      if (!failureOf(error) || failureOf(error) === 'cancelled') throw error;
    }
  }
}

const MOST_LOGS = 6;

/**
 * The instant that the goal names, if it depends on the backups' offset. A time on the source's wall clock does not: it
 * means the same logs and the same STOPAT at any offset.
 */
function instantAskedFor({ goal, now, clock }: RestoreJob): number | undefined {
  const moment = momentIn(goal);
  return !moment || isOnSourceClock(moment) ? undefined : instantOf(moment, clock, now, '--at');
}

/**
 * The logs on either side of an instant. With no instant it is the newest log, whose offset sets the times in reports
 * and hints.
 */
function logsAround(sets: Backup<Part>[], instant = Number.POSITIVE_INFINITY): Backup<Part>[] {
  const logs = sets.filter((set) => set.type === 'log');
  return [logs.find((log) => log.start >= instant), logs.findLast((log) => log.start < instant)].flatMap(
    (log) => log ?? [],
  );
}

/** A backup that msdb does not know takes the offset of the closest one by the same writer that it does. */
function corrector(all: Backup<Part>[], known: Map<string, number>): (sets: Backup<Part>[]) => Backup<Part>[] {
  const sure = all.filter((set) => known.has(set.backupSetGuid));
  const correct = (set: Backup<Part>): Backup<Part> => {
    if (!set.isOffsetAssumed) return set;
    const own = known.get(set.backupSetGuid);
    if (own !== undefined) return { ...atOffset(set, own), isOffsetAssumed: false };
    const closest = maxBy(
      sure.filter((other) => other.serverName === set.serverName),
      (other) => -Math.abs(other.start - set.start),
    );
    return atOffset(set, known.get(closest?.backupSetGuid ?? '') ?? set.utcOffsetMinutes);
  };
  return (sets) => sets.map(correct).sort((a, b) => a.start - b.start);
}

function guessProblem({ name: database }: RestoreJob, server: string, dryRun: boolean): Problem {
  return {
    code: 'time-zone-assumed',
    severity: 'warning',
    server,
    database,
    message: `${server} does not show the time zone in which these backups were written, so the stop may be off by hours.${dryRun ? ' A real run finds it out first.' : ''}`,
    hint: "Name the source's zone, as in --time-zone Europe/Berlin, or give the time as its clock showed it, with no offset.",
  };
}
