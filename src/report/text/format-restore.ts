import { printable } from '../../common/printable.js';
import { count } from '../../common/units.js';
import { TYPE_NAMES } from '../../inventory/describe.js';
import type { Style } from '../layout/style.js';
import type { CopyReport, DatabaseReport, RestoreReport, StepReport } from '../restore-report.js';
import { formatProblems } from './format-problems.js';

const SHOWN_AT_EACH_END = 4;
const LEFT = { recovered: 'recovered and open', standby: 'readable, in standby', norecovery: 'restoring' };

export function formatRestore({ backups = [], databases, problems }: RestoreReport, style: Style): string {
  // A real run can leave a database `planned` too, when a person has to restore it by hand.
  const isReal = problems.some(({ code }) => code === 'restore-by-hand');
  const isDryRun = !isReal && [...backups, ...databases].some(({ outcome }) => outcome === 'planned');
  const paragraphs = [
    backups.map(describeCopy),
    ...databases
      .filter((each) => each.outcome !== 'refused' || each.tailBackup || each.logBackup?.outcome === 'done')
      .map(describeDatabase),
    isDryRun ? ['This was a dry run: nothing was changed.'] : [],
  ];
  const lines = paragraphs.filter((each) => each.length > 0).flatMap((each) => [...each.map(printable), '']);
  return [...lines, ...formatProblems(problems, style)].join('\n').trimEnd();
}

function describeCopy({ database, server, path, isKept, outcome }: CopyReport): string {
  const deleted = outcome === 'planned' ? ', and delete it afterwards' : ', since deleted';
  return `${outcome === 'planned' ? 'Back' : 'Backed'} up ${database} on ${server} with COPY_ONLY to ${path}${isKept ? '' : deleted}`;
}

export function describeRestore({ name, as, server, restoresTo }: DatabaseReport): string {
  return `${name}${as === name ? '' : ` as ${as}`}${server ? ` on ${server}` : ''}${restoresTo ? ` to ${restoresTo}` : ''}`;
}

function describeDatabase(database: DatabaseReport): string[] {
  const { outcome, tailBackup, logBackup, scratchUnder, steps } = database;
  const isPlanned = outcome === 'planned';
  const verb = { planned: 'Restore', done: 'Restored', refused: 'Did not restore', failed: 'Did not finish restoring' }[
    outcome
  ];
  const hidden = steps.length - 2 * SHOWN_AT_EACH_END;
  const stepLines =
    hidden > SHOWN_AT_EACH_END
      ? [
          ...steps.slice(0, SHOWN_AT_EACH_END).flatMap(describeStep),
          `... ${count(hidden, 'more log')} (--json lists them all)`,
          ...steps.slice(-SHOWN_AT_EACH_END).flatMap(describeStep),
        ]
      : steps.flatMap(describeStep);
  const details = [
    logBackup &&
      `${isPlanned ? 'first backs' : 'first backed'} up the log of ${database.name} on ${logBackup.server}, to reach that moment`,
    database.continues && `${isPlanned ? 'goes' : 'went'} on from where ${database.as} stood`,
    database.sql.verify.length > 0 && 'reads the backups through first, and stops if one is damaged',
    tailBackup && `${isPlanned ? 'saves' : 'saved'} the tail of its log in ${tailBackup}`,
    isPlanned &&
      database.replaces &&
      `OVERWRITES ${database.as}${tailBackup || database.system ? '' : ', with no tail-log backup'}`,
    ...stepLines,
    (isPlanned || outcome === 'done') && `${isPlanned ? 'leaves it' : 'it is now'} ${LEFT[database.leave]}`,
    !!database.putBack?.length && `put back ${database.putBack.join(', ')}`,
    scratchUnder &&
      `as a scratch copy, it gets no backups while ${database.name} is protected, unless policy ${scratchUnder} names it`,
    ...describeSystem(database),
  ];
  return [`${verb} ${describeRestore(database)}`, ...details.filter(Boolean).map((line) => `  ${line}`)];
}

function describeSystem({ system, outcome, steps, sql }: DatabaseReport): string[] {
  if (!system || outcome === 'refused' || outcome === 'failed') return [];
  if (outcome === 'done') return system.after;
  const todo = numbered([...system.before, ...system.after]).map((line) => `  ${line}`);
  if (!system.byHand) return ['your part:', ...todo];
  const script = [...sql.verify, ...steps.map((step) => step.sql), sql.after ?? []].flat();
  const lines = script.flatMap((statement) => statement.split('\n'));
  return ['by hand:', ...todo, 'the script:', ...[...lines, 'GO'].map((line) => `  ${line}`)];
}

export function numbered(lines: string[]): string[] {
  return lines.map((line, index) => `${index + 1}. ${line}`);
}

function describeStep({ type, start, files, position }: StepReport): string[] {
  const lead = `${(type === 'snapshot' ? type : TYPE_NAMES[type]).padEnd(12)}  ${start}  `;
  return files.map(
    (file, index) =>
      `${index === 0 ? lead : ' '.repeat(lead.length)}${file}${position > 1 && type !== 'snapshot' ? ` (set ${position})` : ''}`,
  );
}
