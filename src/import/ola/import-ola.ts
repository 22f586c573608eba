import { PowerbakError } from '../../common/errors.js';
import type { AgentJob } from '../../sqlserver/catalog/read-agent-jobs.js';
import { describeSchedules, usualInterval } from '../describe-schedules.js';
import { type Draft, durationText, review } from '../draft/draft.js';
import type { Job } from '../job.js';
import type { Survey } from '../survey-server.js';
import { findOpaqueJobs, findSteps, type OlaStep } from './find-steps.js';
import { leaveOutSkipped } from './leave-out-skipped.js';
import { PARAMETERS } from './parameters.js';
import { translateStep } from './translate-step.js';

export interface OlaSetUp {
  jobs: AgentJob[];
  steps: OlaStep[];
}

export function olaFromJobs(jobs: AgentJob[], origin: string, bareSteps: OlaStep[] = []): OlaSetUp {
  const steps = [...findSteps(jobs), ...bareSteps];
  if (steps.length > 0) return { jobs, steps };
  throw new PowerbakError(
    `${origin} has no call of DatabaseBackup that can be read.`,
    'Give the jobs as "Script Job as > CREATE To" writes them, a file with the calls, or the --server that runs them.',
  );
}

export function importOla({ jobs, steps }: OlaSetUp, draft: Draft, server: string, source?: Survey): void {
  for (const { name } of findOpaqueJobs(jobs)) {
    const message = `The job "${name}" speaks of DatabaseBackup in a way that cannot be read, and is not imported.`;
    review(draft, message, 'If it takes backups, put its call in a file and import that.');
  }
  // If every job is disabled, or none has a schedule, the user has probably stopped them for the move or starts them
  // from elsewhere. So a job is left out as idle only if others are enabled, or do recur.
  const someAreEnabled = steps.some((step) => step.job?.enabled);
  const someRecur = steps.some((step) => (step.job?.enabled || !someAreEnabled) && recurs(step));
  if (!someAreEnabled && steps.some((step) => step.job)) {
    review(draft, 'Every job is disabled, so all are assumed to be wanted.', 'Remove the policies that are not.');
  }
  const logJobs = new Map<Job, OlaStep>();
  for (const step of steps) {
    const isDisabled = someAreEnabled && step.job?.enabled === false;
    const idle = isDisabled
      ? 'it is disabled'
      : someRecur && step.job && !recurs(step) && 'it has no recurring schedule';
    const job = idle || translateStep(step, draft, server, source?.backupFolder);
    if (typeof job !== 'string' && job.backup?.type === 'log') logJobs.set(job, step);
    if (typeof job !== 'string') draft.jobs.push(job);
    else review(draft, `${step.title} is not imported: ${job}.`, 'Add a policy for it if you need its backups.');
    draft.account.set(`${step.title}${typeof job === 'string' ? ' (not imported)' : ''}`, accountOf(step, job));
  }
  for (const [job, step] of logJobs) leaveOutSkipped(job, step, draft, source);
}

function recurs(step: OlaStep): boolean {
  return usualInterval(step.job?.schedules ?? []) !== undefined;
}

function accountOf(step: OlaStep, job: ReturnType<typeof translateStep>): string[] {
  const settings = [...step.given].map(([name, value]) => {
    const advice = PARAMETERS.find(([known]) => known === name)?.[2] ?? 'not a parameter that powerbak knows';
    const setting = `@${name} = ${value === undefined ? '(worked out when it runs)' : (value ?? 'NULL')}`;
    return typeof job === 'string' || value === null ? setting : `${setting}: ${advice}`;
  });
  if (typeof job === 'string') return settings;
  if (!step.given.get('Compress'))
    settings.push("No @Compress: the server's own setting is not read, and compression is assumed");
  if (!step.job || !job.backup || !recurs(step)) return settings;
  const age = `backups.${job.backup.type}: ${durationText(job.backup.every)}`;
  const window = job.backup.type === 'full' ? '; options.fullWindow keeps fulls to certain hours' : '';
  return [`Schedule ${describeSchedules(step.job.schedules)}: its usual interval became ${age}${window}`, ...settings];
}
