import { randomUUID } from 'node:crypto';
import { hasErrors, type Problem } from '../../common/problem.js';
import type { DesiredState } from '../../config/desired-state.js';
import type { ActionResult } from '../../plan/action.js';
import { type Failover, tailNotSaved } from '../../plan/roles/plan-failover.js';
import { type FailoverRequest, type Failovers, planAfterTail, planFailovers } from '../../plan/roles/plan-failovers.js';
import type { RunReport } from '../../report/run-report.js';
import { problemOf } from '../attempts.js';
import { type Controller, type ControllerOptions, withController } from '../controller.js';
import { findMoves, type Move } from './find-moves.js';

interface FailoverOptions extends ControllerOptions, Omit<FailoverRequest, 'nonce'> {
  /** Called with the plan and what it would lose, before anything is done. If it gives false, nothing is done. */
  approve(planned: Failovers): boolean;
}

export interface FailoverReport extends Failovers {
  /** Absent if nothing was tried. */
  run?: RunReport;
  /** The failovers in `each` whose database is writable now. With no `run`, those that would be. */
  promoted: Failover[];
  /** What the YAML has to say now. */
  moves: Move[];
}

/** Promotes the standbys of databases whose source is gone or cannot start, side by side. */
export function failover(desired: DesiredState, options: FailoverOptions): Promise<FailoverReport> {
  return withController(desired, options, async (controller) => {
    const observed = await controller.observe({ lost: options.databases, skipsRestoredLogs: true });
    const planned = planFailovers(desired, observed, { ...options, nonce: randomUUID() });
    const going = planned.each.filter(({ way }) => way !== 'refused');
    const report = (promoted: Failover[], run?: RunReport): FailoverReport => ({
      ...{ ...planned, run, promoted },
      moves: findMoves(desired, observed, promoted, options.to),
    });
    if (!options.approve(planned) || going.length === 0) return report(going);

    const first = await carryOut(controller, going);
    const saved = going.filter((each) => each.way === 'tail' && !hasErrors(first.problemsOf(each)));
    const again = saved.length > 0 ? await planAgain(controller, options, saved) : [];
    const second = await carryOut(controller, again);
    const outcomes = planned.each.map((each) => {
      const latest = again.find(({ database }) => database === each.database);
      return { each, problems: latest ? second.problemsOf(latest) : first.problemsOf(each) };
    });
    return report(
      outcomes.flatMap(({ each, problems }) => (hasErrors(problems) ? [] : each)),
      {
        results: [...first.results, ...second.results],
        problems: [...planned.problems, ...outcomes.flatMap(({ problems }) => problems)],
      },
    );
  });
}

/** Plans the rest of each failover from a new look, now that its tail-log backup is in the store. */
async function planAgain(controller: Controller, options: FailoverOptions, saved: Failover[]): Promise<Failover[]> {
  const { desired } = controller.connections();
  const observed = await controller.observe({ lost: saved.map(({ name }) => name), skipsRestoredLogs: true });
  return saved.map((before) => planAfterTail(desired, observed, before, { ...options, nonce: '' }));
}

async function carryOut(controller: Controller, failovers: Failover[]) {
  const results = await controller.apply(
    failovers.flatMap(({ actions }) => actions.filter((each) => !each.provisional)),
  );
  const byAction = new Map(results.map((result) => [result.action, result]));
  const problemsOf = ({ actions, problems }: Failover): Problem[] => [
    ...problems,
    ...actions.flatMap((action) => problemsFrom(byAction.get(action))),
  ];
  return { results, problemsOf };
}

function problemsFrom(result: ActionResult | undefined): Problem[] {
  if (!result || result.skipped === 'dependency') return [];
  if (result.outcome === 'done') return result.putBack?.problems ?? [];
  const { action, error } = result;
  const problem = problemOf(result);
  if (action.kind === 'backup-tail')
    return [tailNotSaved(action.server, action.database, error?.message ?? problem.message)];
  const next = error ? `${problem.hint} Or add --as-is to promote it as it stands.` : 'Run failover again.';
  return [{ ...problem, severity: 'error', hint: `It was not promoted. ${next}` }];
}
