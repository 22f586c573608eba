import type { Problem } from '../../common/problem.js';
import { count } from '../../common/units.js';
import type { ConfigProblem } from '../../config/config-error.js';

/** A problem in a report. With `--compare`, `alreadyThere` says whether the earlier YAML has it too. */
export type ShownProblem = Problem &
  Partial<Pick<ConfigProblem, 'file' | 'line' | 'column'>> & { alreadyThere?: boolean };

/** `prod/sales`, or `powerbak.yaml:12:5` */
export function placeOfProblem({ server, database, file, line, column }: ShownProblem): string {
  return file ? [file, line, column].filter(Boolean).join(':') : [server, database].filter(Boolean).join('/');
}

/** `2 errors (1 already there) and 1 warning` */
export function countProblems(problems: readonly ShownProblem[]): string {
  const parts = (['error', 'warning'] as const).flatMap((severity) => {
    const some = problems.filter((problem) => problem.severity === severity);
    const old = some.filter((problem) => problem.alreadyThere).length;
    return some.length > 0 ? `${count(some.length, severity)}${old > 0 ? ` (${old} already there)` : ''}` : [];
  });
  return parts.join(' and ');
}

/** `error`, or `warning (already there)` */
export function severityLabel({ severity, alreadyThere }: ShownProblem): string {
  return `${severity}${alreadyThere ? ' (already there)' : ''}`;
}
