import type { BackupSet } from '../../chain/backup-set.js';
import { chooseRestorePath } from '../../chain/choose-restore-path.js';
import type { Position } from '../../chain/position.js';
import type { RestorePath, RestoreTarget } from '../../chain/restore-path.js';
import { instantOf, stoppedBy, stopTimeFor } from '../goals/stop-time.js';
import { Refused } from '../refuse.js';
import type { Goal } from '../restore-request.js';
import { chooseMark } from './choose-mark.js';
import type { ChosenSteps, Source } from './chosen-steps.js';
import { refusalProblem } from './refusal-problem.js';

/** The backups that reach a goal and how to stop at it. With `from`, only those that a restore there still needs. */
export function chooseSteps<T extends BackupSet>(source: Source<T>, goal: Goal, from?: Position): ChosenSteps<T> {
  if (goal.kind === 'latest') return pathTo(source, { from, latestForkId: source.latestForkOf?.(source.sets) });
  if (goal.kind === 'mark') return chooseMark(source, goal, from);
  if (goal.kind === 'time') {
    const time = instantOf(goal.moment, source.clock, source.now, '--at');
    const path = pathTo(source, { time, from, isShortOfTime: stoppedBy(source, time) });
    const stop = path.stopIn.length > 0 ? { time: stopTimeFor(path, time, source) } : undefined;
    return { ...path, time, stopFor: () => stop };
  }
  // A backup's last LSN lies just past its records. Where no log goes on from there, it means the end of that backup.
  const isHeld = source.sets.some((set) => set.type === 'log' && set.firstLsn <= goal.lsn && goal.lsn < set.lastLsn);
  const path = pathTo(source, { beforeLsn: goal.stopBefore || !isHeld ? goal.lsn : goal.lsn + 1n, from });
  return { ...path, stopFor: () => ({ mark: `lsn:${goal.lsn}`, isBefore: goal.stopBefore }) };
}

function pathTo<T extends BackupSet>({ name, sets, now }: Source<T>, target: RestoreTarget): RestorePath<T> {
  const path = chooseRestorePath(sets, target);
  if (path.refusal) throw new Refused(refusalProblem(name, sets, path, target, now));
  return path;
}
