import { type BackupSet, endOf } from '../../chain/backup-set.js';
import { chooseRestorePath } from '../../chain/choose-restore-path.js';
import { chooseRoute, lineOf } from '../../chain/choose-route.js';
import type { Position } from '../../chain/position.js';
import { recoverableSpans } from '../../chain/recoverable-spans.js';
import type { RestorePath } from '../../chain/restore-path.js';
import { formatMoment } from '../../report/describe/describe-backup.js';
import { instantOf, stoppedBy, stopTimeFor } from '../goals/stop-time.js';
import { Refused } from '../refuse.js';
import type { Goal } from '../restore-request.js';
import type { ChosenSteps, Source } from './chosen-steps.js';
import { refusalProblem } from './refusal-problem.js';

type MarkGoal = Goal & { kind: 'mark' };

const NO_STEPS = { steps: [], stopIn: [], orphans: [] };

/** No header says where a mark is, so each log from `after`, or from the start of the newest chain, is asked to stop. */
export function chooseMark<T extends BackupSet>(source: Source<T>, goal: MarkGoal, from?: Position): ChosenSteps<T> {
  const after = goal.after && instantOf(goal.after, source.clock, source.now, '--after');
  if (from && standsAtMark(source, goal, from, after)) return NO_STEPS;
  const lead = leadUpTo(source, goal, after, from);
  const last = lead.steps.at(-1);
  // A differential would leap over the mark.
  const logs = lineOf(source.sets.filter((set) => set.type === 'log'));
  const rest = chooseRoute(logs, { from: last ? endOf(last) : from, isEnough: () => false }).steps;
  const stopIn = [...lead.stopIn, ...rest];
  if (stopIn.length === 0) {
    throw new Refused({
      code: 'mark-not-found',
      message: `No log backup of ${source.name} can hold the mark ${goal.name}.`,
      hint: 'Give --after with a time before the mark.',
    });
  }
  // Only the logs around `after` get the AFTER clause, as only they can hold an earlier mark. In later logs, a clock
  // that went back could make it skip the right one.
  const wallClock = after !== undefined && lead.stopIn.length > 0 ? stopTimeFor(lead, after, source) : undefined;
  return {
    steps: [...lead.steps, ...rest],
    stopIn,
    orphans: [],
    stopFor: (log) => ({
      mark: goal.name,
      isBefore: goal.stopBefore,
      after: lead.stopIn.includes(log) ? wallClock : undefined,
    }),
  };
}

/** Whether an earlier run already stopped at this mark. Searching on would then end at the next mark of that name. */
function standsAtMark(source: Source<BackupSet>, goal: MarkGoal, from: Position, after: number | undefined): boolean {
  const { lastStop, sets } = source;
  if (lastStop?.mark !== goal.name || lastStop.isBeforeMark || goal.stopBefore) return false;
  if (lastStop.wallClock !== undefined) return after === undefined || !stoppedBy(source, after - 10);
  // msdb has no time for the stop, so go by the position: a restore that found its mark stands inside a log, and not at
  // the end of one.
  const isInside = sets.some((set) => set.type === 'log' && set.firstLsn < from.lsn && from.lsn < set.lastLsn);
  const isAtEnd = from.dataTime !== undefined || sets.some((set) => set.lastLsn === from.lsn);
  return after === undefined && isInside && !isAtEnd;
}

/** The steps up to the moment at which the search starts. */
function leadUpTo<T extends BackupSet>(
  source: Source<T>,
  goal: MarkGoal,
  after: number | undefined,
  from: Position | undefined,
): RestorePath<T> {
  const { name, sets } = source;
  if (from && after === undefined) return NO_STEPS;
  const spans = recoverableSpans(sets);
  // With no `after`, start at the newest span that has logs. A span of no length is usually a full alone, but is the
  // fallback, as a chain's backups may all fall in one second.
  const time = after ?? (spans.findLast((span) => span.from < span.to) ?? spans.at(-1))?.from;
  const target = { time, from, isShortOfTime: time !== undefined && stoppedBy(source, time) };
  const path = chooseRestorePath(sets, target);
  if (!path.refusal) return path;
  // The database is past the start because an earlier search for this mark was cut off. That one found nothing, so go
  // on from there.
  if (path.refusal === 'already-past' && source.lastStop?.mark === goal.name) return NO_STEPS;
  const problem = refusalProblem(name, sets, path, target);
  if (after === undefined) throw new Refused(problem);
  const message = `The search for the mark ${goal.name} cannot start at ${formatMoment(after, sets)}. ${problem.message}`;
  const starts = Object.values(path.nearest).flatMap((moment) => (moment === null ? [] : formatMoment(moment, sets)));
  const hint = from
    ? 'Start again with --replace, or leave out --after to search on from where it stands.'
    : `Give a time before the mark that the logs cover${starts.length > 0 ? ': ' : '.'}${starts.map((at) => `--after ${at}`).join(' or ')}`;
  throw new Refused({ code: problem.code, message, hint });
}
