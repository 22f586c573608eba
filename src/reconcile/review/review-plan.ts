import type { Problem } from '../../common/problem.js';
import { type DesiredState, named } from '../../config/desired-state.js';
import { type ConfigFile, parseDesiredState } from '../../config/load-desired-state.js';
import { checkDesiredState } from '../../config/parse-desired-state.js';
import { type ObservedState, targetKey } from '../../inventory/observed-state.js';
import type { Plan } from '../../plan/action.js';
import { BLINDING } from '../../report/notify/compare-problems.js';
import type { ReviewReport } from '../../report/review-report.js';
import { estateStatus } from '../../status/estate-status.js';
import { withController } from '../controller.js';
import { fingerprintFiles } from '../fingerprint-files.js';
import { foreseenPlan, type ReconcileOptions } from '../reconcile.js';
import { type Coverage, describeEffects } from './describe-effects.js';
import { markOldProblems } from './mark-old-problems.js';
import { readEarlierFiles } from './read-earlier-files.js';
import { type SavedPlan, savedPlanOf } from './saved-plan.js';

export interface ReviewOptions extends ReconcileOptions {
  /** Where `files` were read. */
  file: string;
  /** A git ref, a file or a folder. */
  compare?: string | undefined;
  /** Which errors are to fail the comparison. */
  failOn?: 'any' | 'new' | undefined;
}

export interface Foresight {
  desired: DesiredState;
  observed: ObservedState;
  plan: Plan;
}

/** A dry run that also gives the observed state. */
export function foresee(desired: DesiredState, options: ReconcileOptions): Promise<Foresight> {
  return withController(desired, options, async (controller) => {
    return { desired, ...(await foreseenPlan(controller, options)) };
  });
}

/** A dry run, as it is shown and as it is saved. Only what is shown leaves out the steps that were due anyway. */
export async function reviewPlan(
  files: ConfigFile[],
  options: ReviewOptions,
): Promise<{ report: ReviewReport; saved: SavedPlan }> {
  const { file, compare, only, shard, seedOnly, cacheFolder } = options;
  const desired = parseDesiredState(files);
  const earlierFiles = compare === undefined ? [] : await readEarlierFiles(file, compare);
  const earlier = earlierFiles.length > 0 ? checkDesiredState(earlierFiles) : undefined;
  // Each YAML gets its own look, as a name may lead elsewhere in each. They run together, to see the same moment. The
  // earlier YAML is planned without flags such as --replace, so that the steps which those allow show as differences.
  const [after, before] = await Promise.all([
    foresee(desired, options),
    earlier?.state && foresee(earlier.state, { only, shard, seedOnly, cacheFolder }),
  ]);
  const saved = savedPlanOf(after.plan, after.observed, fingerprintFiles(files), options);
  if (compare === undefined) return { report: after.plan, saved };
  if (earlier && !before) {
    const why = earlier.problems.find((problem) => problem.severity === 'error')?.message;
    const problems = [
      ...after.plan.problems,
      incomplete(`The YAML of ${compare} is not valid, so every step is shown: ${why}`),
    ];
    return { report: { ...after.plan, problems: markOldProblems(problems, []) }, saved };
  }
  return { report: difference(compare, before, after, options), saved };
}

function difference(
  against: string,
  before: Foresight | undefined,
  after: Foresight,
  options: ReviewOptions,
): ReviewReport {
  const earlier = before?.plan.actions ?? [];
  // A dry run shows a switchover even without --allow-switchover. No run would take those steps unasked, so they never
  // count as due anyway.
  const switching = new Set(
    earlier.filter(({ kind }) => kind === 'recover-database').map(({ databaseKey }) => databaseKey),
  );
  const due = new Set(
    earlier
      .filter(({ databaseKey }) => !switching.has(databaseKey))
      .map((action) => `${action.id} ${action.destructive}`),
  );
  const routine = after.plan.actions.filter((action) => due.has(`${action.id} ${action.destructive}`));
  const hidden = new Set(routine.map((action) => action.id));
  const actions = after.plan.actions
    .filter((action) => !hidden.has(action.id))
    .map((action) => ({ ...action, dependsOn: action.dependsOn.filter((id) => !hidden.has(id)) }));
  const reported = new Set(after.plan.problems.map((problem) => `${problem.code} ${problem.server}`));
  const unseen = (before?.plan.problems ?? [])
    .filter(({ code, server }) => BLINDING.has(code) && !reported.has(`${code} ${server}`))
    .map(({ message }) =>
      incomplete(`Not all that ${against} protects can be seen, so more may be lost than is shown: ${message}`),
    );
  const effects = describeEffects(
    before ? coverageOf(before, options) : new Map(),
    coverageOf(after, options),
    actions,
  );
  const problems = markOldProblems([...after.plan.problems, ...unseen], before?.plan.problems ?? []);
  // With --fail-on new, old errors do not fail the check. If one of them hides part of the estate, warn that a pass
  // does not cover that part.
  if (options.failOn === 'new' && problems.some(({ code, alreadyThere }) => alreadyThere && BLINDING.has(code))) {
    const message = 'A server, store or volume cannot be read, so the change may bring errors that are not shown.';
    problems.push({ ...incomplete(message), alreadyThere: false });
  }
  return { actions, problems, comparison: { against, effects, routine } };
}

function coverageOf({ desired, observed }: Foresight, { only, shard }: ReviewOptions): Coverage {
  const { databases } = estateStatus(desired, observed, { only, shard });
  return new Map(
    databases.map((each) => [targetKey(each.server, each.database), named(desired.policies, each.policy)]),
  );
}

function incomplete(message: string): Problem {
  return {
    code: 'comparison-incomplete',
    severity: 'warning',
    message,
    hint: 'Read the difference in the YAML itself too.',
  };
}
