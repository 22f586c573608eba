import { printable } from '../common/printable.js';
import type { Action, Plan } from '../plan/action.js';
import type { ShownProblem } from './describe/describe-problems.js';
import { summarizeActions } from './describe/summarize-actions.js';
import { someOf } from './layout/some-of.js';
import { plain } from './layout/style.js';
import { planJson } from './run-report.js';
import { formatPlan, type TextOptions } from './text/format-plan.js';

/** A dry run. With a comparison, `actions` are only those that the change causes. */
export interface ReviewReport extends Pick<Plan, 'actions'> {
  problems: ShownProblem[];
  comparison?: { against: string; effects: Effect[]; routine: Action[] };
}

/** One thing that a change of the YAML costs or gains. */
export interface Effect {
  text: string;
  isLoss: boolean;
  databases: string[];
}

export function reviewJson(report: ReviewReport): object {
  const { comparison } = report;
  if (!comparison) return planJson(report);
  const routine = planJson({ actions: comparison.routine, problems: [] }).actions;
  return { ...planJson(report), comparison: { ...comparison, routine } };
}

export function formatReview(report: ReviewReport, options: TextOptions = {}): string {
  const { comparison, actions, problems } = report;
  if (!comparison) return formatPlan(report, options);
  const style = options.style ?? plain;
  const effects = comparison.effects.map(
    ({ isLoss, text }) => `  ${isLoss ? style('red', '!') : style('green', '+')} ${printable(text)}`,
  );
  return [
    printable(`Compared with ${comparison.against}:`),
    ...(effects.length > 0 ? effects : ['  no change in protection']),
    '',
    actions.length + problems.length > 0 ? formatPlan(report, options) : 'The change causes no step now.',
    ...describeRoutine(comparison.routine),
  ].join('\n');
}

/**
 * The line for the steps that are due whatever the change. A saved plan approves them too, so destructive ones are
 * named.
 */
export function describeRoutine(routine: readonly Action[]): string[] {
  if (routine.length === 0) return [];
  const grave = routine.filter((action) => action.destructive && action.kind !== 'delete-file');
  const names = grave.map(({ kind, server, database }) => `${kind} ${server}/${database}`);
  const among = grave.length > 0 ? ` Destructive among them: ${someOf(names, 10)}.` : '';
  return [printable(`Due anyway, and not shown: ${summarizeActions(routine, 'planned')}.${among}`)];
}
