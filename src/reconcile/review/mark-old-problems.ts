import type { Problem } from '../../common/problem.js';
import type { ShownProblem } from '../../report/describe/describe-problems.js';

/**
 * Matches the times and ages in a message. They are ignored in comparing problems, as the two looks are a moment apart.
 */
const TIMES = /\d{4}-\d\d-\d\dT[\d:.]+Z|(?<= |\()\d+[dhms]( \d+[hms])?(?![\w-])/g;

function keyOf({ code, severity, server, database, objective, message }: Problem): string {
  // After the address come the driver's words, which differ from one try to the next.
  const lasting = code === 'server-unreachable' ? message.split(': ', 1)[0] : message.replace(TIMES, '');
  return JSON.stringify([code, severity, server, database, objective, lasting]);
}

/** Marks each problem that the earlier YAML has too. One that does not clearly match is blamed on the change. */
export function markOldProblems(problems: readonly Problem[], earlier: readonly Problem[]): ShownProblem[] {
  // A mistyped flag fails both plans alike. It must not pass as an old problem, since nothing was then compared.
  const isOfFlag = ({ code, severity }: Problem): boolean => code === 'nothing-selected' && severity === 'error';
  const old = new Set(earlier.filter((problem) => !isOfFlag(problem)).map(keyOf));
  return problems.map((problem) => ({ ...problem, alreadyThere: old.has(keyOf(problem)) }));
}
