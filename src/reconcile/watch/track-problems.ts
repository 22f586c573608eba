import type { Logger } from 'pino';
import type { Problem } from '../../common/problem.js';
import type { Action } from '../../plan/action.js';
import { problemKey } from '../../report/notify/compare-problems.js';

/** Logs each problem when it appears and when it ends, not at every pass. */
export function logProblems(log: Logger): (problems: readonly Problem[]) => void {
  let standing = new Map<string, Problem>();
  return (problems) => {
    const now = new Map(problems.map((problem) => [problemKey(problem), problem]));
    for (const [key, { code, server, database, objective }] of standing)
      if (!now.has(key)) log.info({ code, server, database, objective }, 'problem ended');
    for (const [key, problem] of now) if (!standing.has(key)) logProblem(log, problem);
    standing = now;
  };
}

export function logProblem(log: Logger, { severity, message, ...rest }: Problem): void {
  log[severity === 'error' ? 'error' : 'warn'](rest, message);
}

/**
 * The problems that a look has `found`, plus those from `before` that it could not have seen because of running steps.
 */
export function keepUnseenProblems(
  found: Problem[],
  before: Problem[],
  wasBusy: Action[],
  planned: Action[],
): Problem[] {
  // The planner passes over a standby in the middle of a restore, and so says nothing of its problems.
  const restores = wasBusy.filter(({ lock }) => lock === 'restore');
  const standbys = new Set(restores.map(({ server, database }) => `${server}/${database}`));
  // Nor does it consider a purge of files that a restore or a drill may be reading.
  const inUse = new Set(
    [...restores, ...planned.filter(({ kind }) => kind === 'drill')].map(({ databaseKey }) => databaseKey),
  );
  const keys = new Set(found.map(problemKey));
  const isUnseen = ({ code, server, database }: Problem): boolean =>
    (code === 'unusual-purge' ? inUse : standbys).has(`${server}/${database}`);
  return [...found, ...before.filter((problem) => isUnseen(problem) && !keys.has(problemKey(problem)))];
}
