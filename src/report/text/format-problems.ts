import { groupBy } from '../../common/collections.js';
import { printable } from '../../common/printable.js';
import { placeOfProblem, type ShownProblem, severityLabel } from '../describe/describe-problems.js';
import { someOf } from '../layout/some-of.js';
import type { Style } from '../layout/style.js';

/** When more problems than this have the same text, they are shown as one. */
const MOST_LISTED = 3;

/** Errors come last, and new errors last of all, since the end of the output is what people read. */
export function formatProblems(problems: readonly ShownProblem[], style: Style): string[] {
  const weight = ({ severity, alreadyThere }: ShownProblem): number =>
    2 * Number(severity === 'error') - Number(!!alreadyThere);
  const like = groupBy(problems, (each) => JSON.stringify([weight(each), each.code, each.message, each.hint]));
  const folded = new Map(
    [...like.values()]
      .filter((group) => group.length > MOST_LISTED)
      .flatMap((group) => group.map((each) => [each, group])),
  );
  return problems
    .filter((problem) => (folded.get(problem)?.[0] ?? problem) === problem)
    .toSorted((a, b) => weight(a) - weight(b))
    .flatMap((problem) => {
      const { severity, code, message, hint } = problem;
      const where = printable(someOf((folded.get(problem) ?? [problem]).map(placeOfProblem).filter(Boolean), 10));
      const label = style(severity === 'error' ? 'red' : 'yellow', `${severityLabel(problem)}:`);
      return [
        `${label} ${where ? `${style('bold', where)}: ` : ''}${printable(message)} ${style('dim', `[${code}]`)}`,
        `  hint: ${printable(hint)}`,
        '',
      ];
    });
}
