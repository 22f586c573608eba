import type { Problem } from '../../common/problem.js';
import type { EstateStatus } from '../../status/estate-status.js';
import { objectiveName, unmetObjectives } from '../../status/verdict-problems.js';
import type { RunReport } from '../run-report.js';

/**
 * Identifies a problem from one run to the next. It leaves out the parts of the message that change, such as an age.
 */
export function problemKey({ code, server, database, objective, message }: Problem): string {
  const detail =
    code === 'action-failed'
      ? message.split(' ', 1)[0]
      : server || code === 'loop-stuck'
        ? ''
        : message.replace(/:.*|\d+\w*/g, '');
  return JSON.stringify([code, server, database, objective ?? detail]);
}

/** While one of these problems stands, powerbak may be unable to see a database's own problems. */
export const BLINDING = new Set([
  'server-unreachable',
  'store-unreadable',
  'store-looks-empty',
  'volume-unreadable',
  'query-failed',
  'interrupted',
  'loop-stuck',
  'pass-failed',
]);

/** Warnings that a deletion is waiting. They are sent as errors are, so that someone can stop it in time. */
const ANNOUNCEMENTS = new Set(['unusual-purge', 'server-rebuilt']);

export function isWorthNotice({ severity, objective, code }: Problem): boolean {
  return severity === 'error' || objective !== undefined || ANNOUNCEMENTS.has(code);
}

export interface ProblemChanges {
  started: Problem[];
  lasting: Problem[];
  ended: Problem[];
}

const objectiveKey = ({ server, database, objective }: Pick<Problem, 'server' | 'database' | 'objective'>): string =>
  JSON.stringify([server, database, objective]);

export function unmetKeys(status: EstateStatus | undefined): Set<string> {
  return new Set(
    (status ? unmetObjectives(status) : []).map(({ objective, of }) =>
      objectiveKey({ server: of?.server, database: of?.database, objective: objectiveName(objective) }),
    ),
  );
}

/**
 * Sorts the problems that are worth a notice into started, lasting and ended, against those already `told`. One that
 * cannot be seen just now counts as lasting.
 */
export function compareProblems(
  told: readonly Problem[],
  { problems, status, isPartial }: Omit<RunReport, 'results'>,
): ProblemChanges {
  const troubles = problems.filter(isWorthNotice);
  const [before, now] = [new Set(told.map(problemKey)), new Set(troubles.map(problemKey))];
  const blinding = troubles.filter(({ code }) => BLINDING.has(code));
  const unmet = unmetKeys(status);
  const isHidden = (problem: Problem): boolean => {
    const { server, database, severity, objective } = problem;
    if (isPartial || (severity === 'warning' && blinding.length > 0)) return true;
    // An objective can be unmet and yet have no problem of its own: an error explains it, or a step is being given time
    // to mend it, or nothing is restorable and so no age is judged. Its earlier problem has not ended then.
    const keys = objective ? [problem, { server, database, objective: 'restorable' }].map(objectiveKey) : [];
    if (keys.some((key) => unmet.has(key))) return true;
    return database !== undefined && blinding.some((cause) => cause.server === undefined || cause.server === server);
  };
  // When an objective goes from unknown to missed, the new problem replaces the old, which is not reported as ended.
  const retold = new Set(troubles.filter(({ objective }) => objective).map(objectiveKey));
  const absent = told.filter((problem) => !now.has(problemKey(problem)) && !retold.has(objectiveKey(problem)));
  return {
    started: troubles.filter((problem) => !before.has(problemKey(problem))),
    lasting: [...troubles.filter((problem) => before.has(problemKey(problem))), ...absent.filter(isHidden)],
    ended: absent.filter((problem) => !isHidden(problem)),
  };
}
