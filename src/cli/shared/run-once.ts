import { hasErrors } from '../../common/problem.js';
import type { DesiredState } from '../../config/desired-state.js';
import { type ReconcileOptions, reconcile } from '../../reconcile/reconcile.js';
import { tellOfRun } from '../../reconcile/tell-of-run.js';
import { styleFor } from '../../report/layout/style.js';
import { openProgress } from '../../report/log/progress.js';
import { runJson } from '../../report/run-report.js';
import { formatRun } from '../../report/text/format-plan.js';
import { print, printJson } from './output.js';
import { stopSignals } from './stop-signal.js';

/** What `reconcile` and `apply` share: run, notify, report. */
export async function runOnce(
  desired: DesiredState,
  options: ReconcileOptions & { file: string },
  { json }: { json?: boolean },
): Promise<void> {
  const progress = await openProgress();
  const teller = tellOfRun(desired, options);
  const report = await reconcile(desired, {
    ...options,
    ...stopSignals(),
    onEvent(event) {
      progress.onEvent(event);
      if (event.type === 'end') teller.stepEnded(event.result);
    },
    onSlowRun: desired.notifications.size > 0 ? teller.meanwhile : undefined,
  }).finally(progress.close);
  report.problems.push(...(await teller.atEnd(report)));
  if (json) printJson(runJson(report));
  else print(formatRun(report, { style: styleFor(process.stdout) }));
  process.exitCode = hasErrors(report.problems) ? 1 : 0;
}
