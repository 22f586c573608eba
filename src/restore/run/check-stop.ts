import { clearOf } from '../../chain/backup-times.js';
import { MINUTE } from '../../common/units.js';
import type { Backup } from '../../media/assemble-backups.js';
import { readHeader } from '../../sqlserver/catalog/backups/read-header.js';
import type { Part } from '../find/staging.js';
import { offsetsShowing } from '../goals/source-clock.js';
import { repeatedHourRefusal } from '../goals/stop-time.js';
import type { RestoreJob } from '../restore-job.js';
import type { RestorePlan } from '../steps/plan-restore.js';
import type { TargetServer } from '../target-server.js';
import { isFileFailure } from './check-files.js';

/**
 * The server refuses a STOPAT that reads earlier than the last commit that it has restored. In the second pass of the
 * hour that repeats in autumn, that commit may be from the first pass. This finds out before anything is touched.
 */
export async function checkStop(
  { clock }: RestoreJob,
  { chosen, from }: RestorePlan,
  sets: Backup<Part>[],
  target: TargetServer | undefined,
): Promise<void> {
  const { time, steps, stopIn } = chosen;
  if (time === undefined || stopIn.length === 0) return;
  const [offset = 0] = clock(time);
  const wallClock = time + offset * MINUTE;
  const [firstOffset = offset] = offsetsShowing(clock, wallClock);
  if (firstOffset === offset) return;

  const firstPass = wallClock - firstOffset * MINUTE;
  const position = steps.at(-stopIn.length - 1)?.lastLsn ?? from?.lsn ?? 0n;
  const earlier = sets.filter((set) => set.lastLsn <= position && set.start <= time).reverse();
  const logs = earlier.filter((set) => set.type === 'log');
  const isAfterChange = (set: Backup<Part> | undefined): boolean => !!set && clock(set.start).includes(offset);
  const refusal = repeatedHourRefusal(stopIn, time, offset);
  // If the last log before the stop is from before the clock went back, the log that takes the stop holds both passes.
  if (!isAfterChange(logs[0])) throw refusal;
  for (const set of earlier) {
    if (clearOf(set) <= firstPass) return;
    if (set.type !== 'log' && !isAfterChange(set)) break;
    if (set.type !== 'log' || set.firstLsn === set.lastLsn) continue;
    const lastCommit = target && (await readLastCommit(set, target));
    if (lastCommit === null) continue;
    // If the log's last commit is unknown, go by the log before it. Only if that one is from after the change does this
    // one surely end in the second pass.
    if (lastCommit === undefined ? isAfterChange(logs[logs.indexOf(set) + 1]) : lastCommit <= wallClock) return;
    break;
  }
  throw refusal;
}

async function readLastCommit(log: Backup<Part>, { server, info }: TargetServer): Promise<number | null | undefined> {
  const [part] = log.files;
  try {
    const file = part && (await readHeader(server, info, part.device, part.region));
    return file?.sets.find((set) => set.backupSetGuid === log.backupSetGuid)?.lastCommit;
  } catch (error) {
    if (isFileFailure(error)) return undefined;
    throw error;
  }
}
