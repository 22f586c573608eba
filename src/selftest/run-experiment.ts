import { formatDuration, MINUTE } from '../common/units.js';
import type { NotRun, Planned, SelftestCheck } from '../report/selftest-report.js';
import { dropScratchDatabases } from './clean-up.js';
import { describeFacts, type Experiment } from './experiment.js';
import { openLab } from './lab.js';
import { CannotRun, describeError, failureIn, orStop, PublicError, SEE_IN_FULL } from './public-errors.js';
import { ASK_DOCTOR, type Site } from './site.js';

const TIME_LIMIT = 2 * MINUTE;

export function plannedFrom(experiment: Experiment): Planned {
  const { name } = experiment;
  return 'asks' in experiment
    ? { name, about: experiment.asks, expected: 'either answer is allowed for' }
    : { name, about: experiment.assumes, expected: describeFacts(experiment.expected) };
}

/** Throws only if the run cannot go on: it was cancelled, or a server has gone or is full. */
export async function runExperiment(
  site: Site,
  experiment: Experiment,
  { number, cancel, onError }: { number: number; cancel: AbortSignal; onError(error: unknown): void },
): Promise<SelftestCheck | NotRun> {
  const planned = plannedFrom(experiment);
  const eitherAnswer = 'asks' in experiment;
  const feature = eitherAnswer ? undefined : experiment.feature;
  const deadline = AbortSignal.timeout(TIME_LIMIT);
  const lab = openLab(site, AbortSignal.any([cancel, deadline]), number);
  let result: SelftestCheck | NotRun;
  try {
    await orStop('No database can be created on the source', 'Check its free space.', lab.source.create);
    result = await experiment.run(lab).then((facts) => {
      const observed = describeFacts(facts);
      return { ...planned, observed, holds: eitherAnswer || observed === planned.expected, eitherAnswer, feature };
    }, judgeError);
  } finally {
    lab.close();
  }
  // Dropping also shows that both servers are still up. If one is not, the experiment's failure says nothing about SQL
  // Server's behaviour.
  for (const host of [site.source, site.target])
    await orStop(`The ${host.role} failed after ${experiment.name}`, ASK_DOCTOR, () =>
      dropScratchDatabases(host, site.run),
    );
  return result;

  function judgeError(error: unknown): SelftestCheck | NotRun {
    cancel.throwIfAborted();
    if (error instanceof CannotRun) return { ...planned, reason: error.message };
    onError(error);
    const failure = failureIn(error);
    const what = deadline.aborted ? `no end within ${formatDuration(TIME_LIMIT)}` : describeError(error);
    if (failure === 'permission') return { ...planned, reason: 'The login lacks a permission that it needs.' };
    if (eitherAnswer) return { ...planned, reason: `It ended before its answer: ${what}.` };
    if (failure === 'disconnected' || failure === 'no-space')
      throw new PublicError(`${planned.name} could not be finished: ${what}.`, `${ASK_DOCTOR} ${SEE_IN_FULL}`);
    return { ...planned, observed: `it failed: ${what}`, holds: false, eitherAnswer, feature };
  }
}
