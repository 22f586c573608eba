import type { Problem } from '../../common/problem.js';
import type { ShownProblem } from '../../report/describe/describe-problems.js';

/** The two looks are a moment apart, so ages and times may differ. The rest, such as a host or a path, must not. */
const TIMES = /\d{4}-\d\d-\d\dT[\d:.]+Z|(?<= |\()\d+[dhms]( \d+[hms])?(?![\w-])/g;

function keyOf({ code, severity, server, database, objective, message }: Problem): string {
  // After the address come the driver's words, which differ from one try to the next.
  const lasting = code === 'server-unreachable' ? message.split(': ', 1)[0] : message.replace(TIMES, '');
  return JSON.stringify([code, severity, server, database, objective, lasting]);
}

/** Says of each problem whether the earlier YAML has it too. In doubt, it is the change's own. */
export function markOldProblems(problems: readonly Problem[], earlier: readonly Problem[]): ShownProblem[] {
  // A mistyped flag fails both plans alike, and leaves nothing compared.
  const isOfFlag = ({ code, severity }: Problem): boolean => code === 'nothing-selected' && severity === 'error';
  const old = new Set(earlier.filter((problem) => !isOfFlag(problem)).map(keyOf));
  return problems.map((problem) => ({ ...problem, alreadyThere: old.has(keyOf(problem)) }));
}
