import type { Problem } from '../common/problem.js';
import { anchorName } from '../common/selftest-names.js';
import { isWindowsPath } from '../common/server-path.js';
import type { DesiredState } from '../config/desired-state.js';
import { openConnections } from '../observe/connections.js';
import type { SelftestCheck, SelftestPlan, SelftestReport, SelftestServer } from '../report/selftest-report.js';
import { releaseName } from '../sqlserver/catalog/read-server-info.js';
import { clearRun, lockSite, otherRuns, prepareSite } from './claim-site.js';
import type { Experiment } from './experiment.js';
import { EXPERIMENTS } from './experiments/all.js';
import { unmetNeed } from './needs.js';
import { describeError, PublicError, SEE_IN_FULL } from './public-errors.js';
import { plannedFrom, runExperiment } from './run-experiment.js';
import { type Choice, findSite, folderOfRun, type Host, type Site } from './site.js';

interface SelftestOptions extends Choice {
  /** The names of the only experiments to run. */
  experiment?: string[] | undefined;
  dryRun?: boolean | undefined;
  /** Start no further experiment. */
  drain?: AbortSignal;
  /** Stop the one that is running too. Cleaning up goes ahead after either. */
  cancel?: AbortSignal;
  /** Called before anything is made. */
  onPlan?(plan: SelftestPlan): void;
  onCheck?: ((check: SelftestCheck) => void) | undefined;
  /** Gets each error as it was, with the names that the report leaves out. */
  onError?(error: unknown): void;
}

/** Tries what powerbak assumes of SQL Server, and its own commands, on scratch databases. */
export async function selftest(desired: DesiredState, options: SelftestOptions): Promise<SelftestReport> {
  const report: SelftestReport = { verdict: 'unknown', checks: [], notRun: [], problems: [] };
  const connections = openConnections(desired);
  try {
    const chosen = choose(options.experiment);
    const site = await findSite(connections, options);
    const earlier = await otherRuns(site);
    const runnable = chosen.filter(({ needs }) => !unmetNeed(site, needs));
    const plan = planFor(site, chosen, runnable, earlier.length);
    const { planned, ...facts } = plan;
    Object.assign(report, facts, options.dryRun && { planned });
    options.onPlan?.(plan);
    if (!options.dryRun) await runAll(site, { runnable, earlier }, options, report);
  } catch (error) {
    report.problems.push(stoppedBy(error, options));
  } finally {
    await connections.close();
  }
  return options.dryRun ? report : judge(report, options);
}

function choose(names: readonly string[] = []): Experiment[] {
  if (names.some((name) => !EXPERIMENTS.some((each) => each.name === name)))
    throw new PublicError('--experiment names no experiment.', 'Leave it out and add --dry-run, which lists them.');
  return EXPERIMENTS.filter(({ name }) => names.length === 0 || names.includes(name));
}

function planFor(site: Site, chosen: Experiment[], runnable: Experiment[], earlierRuns: number): SelftestPlan {
  return {
    servers: [site.source, site.target].map(describeHost),
    store: site.storeConfig.access.kind,
    scratch: { prefix: anchorName(site.run), folder: folderOfRun(site.run) },
    earlierRuns,
    planned: runnable.map(plannedFrom),
    notRun: chosen.flatMap((experiment) => {
      const reason = unmetNeed(site, experiment.needs);
      return reason ? { ...plannedFrom(experiment), reason } : [];
    }),
  };
}

function describeHost({ role, info: { major, editionName, dataFolder, isSysadmin }, build }: Host): SelftestServer {
  const system = isWindowsPath(dataFolder) ? 'Windows' : 'Linux';
  return { role, release: releaseName(major), build, edition: editionName, system, isSysadmin };
}

async function runAll(
  site: Site,
  { runnable, earlier }: { runnable: Experiment[]; earlier: string[] },
  options: SelftestOptions,
  report: SelftestReport,
): Promise<void> {
  const { drain, cancel = new AbortController().signal, onError = () => {} } = options;
  const holders = await lockSite(site);
  for (const run of earlier) report.problems.push(...(await clearRun(site, holders, run, onError)));
  try {
    await prepareSite(site, cancel);
    // One at a time: CREATE DATABASE needs model to itself, and a failure then has only one cause.
    for (const [index, experiment] of runnable.entries()) {
      drain?.throwIfAborted();
      const result = await runExperiment(site, experiment, { number: index + 1, cancel, onError });
      if ('reason' in result) report.notRun.push(result);
      else {
        report.checks.push(result);
        options.onCheck?.(result);
      }
    }
  } catch (error) {
    report.problems.push(stoppedBy(error, options));
  }
  report.problems.push(...(await clearRun(site, holders, site.run, onError)));
}

function stoppedBy(error: unknown, { drain, cancel, onError }: SelftestOptions): Problem {
  if (drain?.aborted || cancel?.aborted)
    return { code: 'interrupted', severity: 'error', message: 'selftest was stopped early.', hint: 'Run it again.' };
  const isPublic = error instanceof PublicError;
  if (!isPublic || error.cause) onError?.(isPublic ? error.cause : error);
  const message = isPublic ? error.message : `selftest could not go on: ${describeError(error)}.`;
  return { code: 'selftest-incomplete', severity: 'error', message, hint: isPublic ? error.hint : SEE_IN_FULL };
}

function judge(report: SelftestReport, { experiment }: SelftestOptions): SelftestReport {
  const { checks, notRun } = report;
  const problems = [...checks.filter(({ holds }) => !holds).map(differenceOf), ...report.problems];
  const ended = new Set([...checks, ...notRun].map(({ name }) => name));
  const isWhole = EXPERIMENTS.every(({ name }) => ended.has(name));
  const untried = notRun.filter(({ name }) =>
    EXPERIMENTS.some((each) => each.name === name && 'isEssential' in each && each.isEssential),
  );
  if (untried.length > 0 && !experiment?.length) {
    const message = `${untried.map(({ name }) => name).join(', ')} could not run, and the verdict rests on that.`;
    const hint = `Remove the reason that is given, and run again. ${SEE_IN_FULL}`;
    problems.push({ code: 'selftest-incomplete', severity: 'error', message, hint });
  }
  const isUnsafe = checks.some(({ holds, feature }) => !holds && !feature);
  return { ...report, problems, verdict: isUnsafe ? 'unsafe' : isWhole && untried.length === 0 ? 'safe' : 'unknown' };
}

function differenceOf({ name, expected, observed, feature }: SelftestCheck): Problem {
  const advice = feature ? `Do not count on ${feature} here.` : 'Do not count on powerbak here.';
  return {
    code: 'assumption-broken',
    severity: feature ? 'warning' : 'error',
    message: `${name} assumed "${expected}", and observed "${observed}".`,
    hint: `${advice} Please send this report as a bug report. --experiment ${name} --show-errors repeats it in more detail.`,
  };
}
