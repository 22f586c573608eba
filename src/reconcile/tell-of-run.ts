import type { Problem } from '../common/problem.js';
import type { DesiredState } from '../config/desired-state.js';
import type { Scope } from '../inventory/scope.js';
import type { Action, ActionResult } from '../plan/action.js';
import { problemKey } from '../report/notify/compare-problems.js';
import { callHeartbeat, dueHeartbeats } from '../report/notify/heartbeat.js';
import { createNotifier } from '../report/notify/notifier.js';
import type { RunReport } from '../report/run-report.js';
import type { EstateStatus } from '../status/estate-status.js';
import { verdictProblems } from '../status/verdict-problems.js';
import { createGrace } from './grace.js';

/** The notices and heartbeats of a single run. */
export interface RunTeller {
  stepEnded(result: ActionResult): void;
  /**
   * Sends the problems of a run that is still going. If a step hangs, the run never reaches `atEnd`, and keeps the
   * timer from starting another that would.
   */
  meanwhile(status: EstateStatus, work: Action[]): void;
  /** Gives warnings for what could not be sent. */
  atEnd(report: RunReport): Promise<Problem[]>;
}

export function tellOfRun(
  desired: DesiredState,
  options: Scope & { file: string; cacheFolder?: string | undefined; settle?: number },
): RunTeller {
  const [notify, grace] = [createNotifier(options), createGrace(options.settle)];
  let sending: Promise<unknown> = Promise.resolve();
  let told = '';
  return {
    stepEnded: grace.ended,
    meanwhile(status, work) {
      const inGrace = grace.review(desired, status, work, status.observedAt ?? Date.now());
      const problems = [...status.problems, ...verdictProblems(status, status.problems, (each) => inGrace.has(each))];
      const keys = problems.map(problemKey).sort().join();
      if (keys === told) return;
      told = keys;
      sending = sending.then(async () => {
        const failures = await notify(desired, { results: [], problems, status, isPartial: true, onlyIfChanged: true });
        if (failures.length > 0) told = '';
      });
    },
    async atEnd(report) {
      await sending;
      const beats = dueHeartbeats(desired, report.status, options).map((each) => callHeartbeat(each, options));
      return (await Promise.all([notify(desired, report), ...beats])).flat();
    },
  };
}
