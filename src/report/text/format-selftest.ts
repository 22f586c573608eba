import { groupBy, unique } from '../../common/collections.js';
import { count } from '../../common/units.js';
import type { Style } from '../layout/style.js';
import type { NotRun, SelftestCheck, SelftestPlan, SelftestReport } from '../selftest-report.js';
import { formatProblems } from './format-problems.js';

const STORES: Record<SelftestPlan['store'], string> = {
  folder: 'a folder that is mounted here',
  sql: 'a folder that is reached through SQL Server',
  agent: "an agent's folder",
  s3: 'an S3 bucket',
  azure: 'an Azure container',
};

/** What is said before anything is made. */
export function formatIntent({ servers, store, scratch, earlierRuns, planned, notRun }: SelftestPlan): string {
  const all = count(planned.length + notRun.length, 'experiment');
  return [
    ...servers.map(
      ({ role, release, build, edition, system, isSysadmin }) =>
        `The ${role} (${role === 'source' ? '--server' : '--to'}) is ${release} (${build}), ${edition}, on ${system}. The login is ${isSysadmin ? '' : 'not '}sysadmin.`,
    ),
    `The store is ${STORES[store]}.`,
    '',
    `selftest will run ${notRun.length > 0 ? `${planned.length} of ${all}, as ${notRun.length} cannot run here` : all}. It will:`,
    ...(earlierRuns > 0 ? [`  - first remove what ${count(earlierRuns, 'other run')} left, unless still running`] : []),
    `  - create, back up, restore and drop small databases named ${scratch.prefix}* on both servers`,
    `  - write their backups to ${scratch.folder} in the store`,
    '  - make notes in master, and where it can a certificate, a login and an Agent job, under such names',
    '  - make some statements fail on purpose, which shows in the error logs and may set off alerts',
    '  - remove all that it made, with its history in msdb',
    'It changes none of your databases or backups, and sends no notifications.',
  ].join('\n');
}

export function formatDryRun(plan: SelftestPlan, style: Style): string {
  const lines = plan.planned.map(({ name, about }) => `  ${style('bold', name)}: ${about}`);
  return [
    formatIntent(plan),
    '',
    ...lines,
    '',
    ...formatNotRun(plan.notRun),
    'This was a dry run. Nothing was made.',
  ].join('\n');
}

export function formatCheck(
  { name, about, expected, observed, holds, eitherAnswer }: SelftestCheck,
  style: Style,
): string {
  const label = eitherAnswer ? 'either ' : holds ? style('green', 'ok     ') : style('red', 'DIFFERS');
  const indent = ' '.repeat(9);
  const head = `${label}  ${style('bold', name)}: ${about}`;
  if (eitherAnswer) return `${head}\n${indent}observed: ${observed}`;
  if (holds) return `${head}\n${indent}assumed and observed: ${observed}`;
  return `${head}\n${indent}assumed:  ${expected}\n${indent}observed: ${observed}`;
}

/** What follows the checks, which are printed as they end. */
export function formatConclusion(report: SelftestReport, style: Style): string {
  const { checks, notRun, problems } = report;
  const relied = checks.filter((check) => !check.eitherAnswer);
  const held = relied.filter((check) => check.holds).length;
  const tally = [
    `${count(held, 'assumption')} held and ${relied.length - held} did not.`,
    `${count(checks.length - relied.length, 'question')} got an answer that powerbak allows for.`,
    `${count(notRun.length, 'experiment')} could not run.`,
  ];
  return [
    ...formatNotRun(notRun),
    ...formatProblems(problems, style),
    ...(checks.length > 0 ? [tally.join(' ')] : []),
    verdictLine(report, style),
  ].join('\n');
}

function formatNotRun(notRun: readonly NotRun[]): string[] {
  const lines = [...groupBy(notRun, ({ reason }) => reason)].map(
    ([reason, each]) => `  ${each.map(({ name }) => name).join(', ')}: ${reason}`,
  );
  return lines.length > 0 ? ['Not run here, and so neither passed nor failed:', ...lines, ''] : [];
}

function verdictLine({ verdict, checks }: SelftestReport, style: Style): string {
  if (verdict === 'unsafe') return style('red', 'powerbak is NOT safe to use on these servers.');
  if (verdict === 'unknown') return style('yellow', 'Too little was run to say whether powerbak is safe to use here.');
  const doubted = unique(checks.flatMap(({ holds, feature }) => (holds ? [] : (feature ?? []))));
  return doubted.length > 0
    ? style('yellow', `powerbak is safe to use on these servers, except for: ${doubted.join('; ')}.`)
    : `${style('green', 'powerbak is safe to use on these servers.')} Next: powerbak reconcile --dry-run`;
}
