import { groupBy, sumBy, unique } from '../../common/collections.js';
import { printable } from '../../common/printable.js';
import { count, formatBytes } from '../../common/units.js';
import type { Action, ActionResult, Plan } from '../../plan/action.js';
import { countProblems } from '../describe/describe-problems.js';
import { runsOf, summarizeActions } from '../describe/summarize-actions.js';
import { widest } from '../layout/format-table.js';
import { someOf } from '../layout/some-of.js';
import { plain, type Style } from '../layout/style.js';
import type { RunReport } from '../run-report.js';
import { formatProblems } from './format-problems.js';

export interface TextOptions {
  /** Show every step with its statement. */
  sql?: boolean | undefined;
  style?: Style;
}

type Line = { action: Action } & Partial<ActionResult>;

const LONGEST_LISTED_RUN = 3;
const MOST_LISTED_DATABASES = 10;
const FOLDED = 'Databases with like steps are shown together. --json lists every step.';
const SKIPPED = {
  locked: 'another run holds its lock',
  stale: 'no longer needed as planned',
  dependency: 'an earlier step did not succeed',
  stopped: 'the run was stopped',
};

export function formatPlan(
  { actions, problems }: Pick<Plan, 'actions' | 'problems'>,
  options: TextOptions = {},
): string {
  const style = options.style ?? plain;
  const destructive = actions.filter((action) => action.destructive).length;
  const summary =
    actions.length === 0
      ? `No changes.${problems.length === 0 ? ' Everything is as declared.' : ''}`
      : `Plan: ${summarizeActions(actions, 'planned')}.${destructive > 0 ? ` ${style('red', `${count(destructive, 'step is', 'steps are')} destructive.`)}` : ''}`;
  return [
    ...formatSteps(
      actions.map((action) => ({ action })),
      options,
    ),
    ...formatProblems(problems, style),
    summary + problemCount(problems),
  ].join('\n');
}

export function formatRun({ results, problems }: RunReport, options: TextOptions = {}): string {
  const done = results.filter((result) => result.outcome === 'done').map((result) => result.action);
  const failed = results.filter((result) => result.outcome === 'failed').length;
  const outcome =
    done.length > 0
      ? `Done: ${summarizeActions(done, 'done')}.`
      : `No changes.${problems.length + failed === 0 ? ' Everything is as declared.' : ''}`;
  const wasHealed = !problems.some((problem) => problem.severity === 'error');
  const failures =
    failed > 0 ? ` ${count(failed, 'attempt')} failed${wasHealed ? ', and the run got round that' : ''}.` : '';
  // Leaves out skipped steps that tell the reader nothing: those that were stale or locked, and those that depended on
  // a failed step, which is itself shown.
  const shown = results.filter(
    ({ skipped }) => skipped !== 'stale' && skipped !== 'locked' && skipped !== 'dependency',
  );
  return [
    ...formatSteps(shown, options),
    ...formatProblems(problems, options.style ?? plain),
    outcome + failures + problemCount(problems),
  ].join('\n');
}

function problemCount(problems: Plan['problems']): string {
  return problems.length > 0 ? ` ${countProblems(problems)}.` : '';
}

/** The lines of one database, or of several that have like steps. */
interface Section {
  keys: string[];
  rows: Line[][];
}

function formatSteps(lines: Line[], options: TextOptions): string[] {
  const style = options.style ?? plain;
  const each = [...groupBy(lines, ({ action }) => action.databaseKey)].map(([key, own]) => ({
    keys: [key],
    rows: runsOf(own, ({ action, outcome }) => `${action.kind} ${placeOf(action)} ${outcome}`),
  }));
  const sections = each.length > MOST_LISTED_DATABASES && !options.sql ? foldAlike(each) : each;
  const note = sections.length < each.length ? [style('dim', FOLDED), ''] : [];
  return [...sections.flatMap((section) => formatSection(section, options)), ...note];
}

/**
 * Joins the sections of databases whose steps differ only in the database's name and in figures. A step that overwrites
 * or drops a database is never joined.
 */
function foldAlike(sections: Section[]): Section[] {
  const shapeOf = ({ action, outcome, error, skipped, putBack }: Line): string => {
    if (action.destructive && action.kind !== 'delete-file') return action.id;
    const words = `${placeOf(action)} ${action.reason} ${error?.message}`;
    const general = withoutName(words, action).replace(/( [^ ]*\d[^ ]*)+/g, ' #');
    return [action.kind, action.server, action.store, outcome, skipped, putBack?.settings, general].join();
  };
  const groups = groupBy(sections, ({ rows }) => rows.map((row) => unique(row.map(shapeOf)).join()).join('\n'));
  return [...groups.values()].flatMap((group) => {
    const [first] = group;
    if (!first || group.length <= LONGEST_LISTED_RUN) return group;
    const rows = first.rows.map((_, index) => group.flatMap((section) => section.rows[index] ?? []));
    return { keys: group.flatMap(({ keys }) => keys), rows };
  });
}

function withoutName(text: string, { databaseKey }: Action): string {
  const name = databaseKey.slice(databaseKey.indexOf('/') + 1);
  return name ? text.replaceAll(`/${name}`, '/*') : text;
}

function formatSection({ keys, rows: runs }: Section, options: TextOptions): string[] {
  const [key = ''] = keys;
  const isFolded = keys.length > 1;
  const rows = runs.flatMap((run) =>
    run.length > LONGEST_LISTED_RUN && !options.sql ? [run] : run.map((line) => [line]),
  );
  const places = rows.map(([line]) => {
    const { action } = line as Line;
    return isFolded ? withoutName(placeOf(action), action) : placeOf(action);
  });
  const [labelWidth, placeWidth] = [widest(rows.map(labelOf)), widest(places)];
  const single = key.endsWith('/') ? `${key.slice(0, -1)} (housekeeping)` : key;
  return [
    (options.style ?? plain)(
      'bold',
      printable(isFolded ? `${count(keys.length, 'database')}: ${someOf(keys, 5)}` : single),
    ),
    ...rows.flatMap((row, index) =>
      formatRow(row, `${labelOf(row).padEnd(labelWidth)}  ${places[index]?.padEnd(placeWidth)}`, options),
    ),
    '',
  ];
}

function labelOf(row: Line[]): string {
  return `${row[0]?.action.kind}${row.length > 1 ? ` x${row.length}` : ''}`;
}

function placeOf(action: Action): string {
  if (action.step.type === 'copy') return printable(action.step.to.join(', '));
  if (action.kind.startsWith('delete-')) return printable(action.store ?? '');
  return printable(action.database ? `${action.server}/${action.database}` : action.server);
}

function formatRow(row: Line[], columns: string, { sql, style = plain }: TextOptions): string[] {
  const { action, outcome, error, skipped, putBack } = row[0] as Line;
  const last = (row.at(-1) as Line).action;
  const isDeletion =
    action.kind.startsWith('delete-') || action.kind === 'drop-database' || action.kind === 'purge-history';
  const sign = isDeletion
    ? style('red', '-')
    : action.destructive
      ? style('red', '!')
      : action.kind.startsWith('set-')
        ? style('yellow', '~')
        : style('green', '+');
  const size = action.kind === 'delete-file' ? ` (${formatBytes(sumBy(row, (line) => line.action.bytes ?? 0))})` : '';
  const reason =
    row.length > 1 && last.reason !== action.reason ? `${action.reason} ... ${last.reason}` : action.reason;
  const lines = [`  ${outcome === 'failed' ? style('red', 'x') : sign} ${columns}  ${printable(reason)}${size}`];
  if (error) lines.push(`      ${style('red', 'failed:')} ${printable(error.message)}`);
  if (putBack?.settings.length) lines.push(`      put back: ${printable(putBack.settings.join(', '))}`);
  if (skipped) lines.push(`      ${style('yellow', 'skipped:')} ${SKIPPED[skipped]}`);
  const detail = sql ? (action.sql?.split('\n') ?? action.files ?? []) : [];
  return [...lines, ...detail.map((line) => style('dim', `      ${printable(line)}`))];
}
