import { groupBy, sumBy, unique } from '../../common/collections.js';
import { count, formatBytes } from '../../common/units.js';
import type { Action } from '../../plan/action.js';
import { placeOfProblem, type ShownProblem, severityLabel } from '../describe/describe-problems.js';
import { summarizeActions } from '../describe/summarize-actions.js';
import { someOf } from '../layout/some-of.js';
import { describeRoutine, type Effect, type ReviewReport } from '../review-report.js';
import { escapeMarkdown, fitLines, table } from './markdown.js';

/** Bytes for each part. Together they stay well under the 65,536 characters of a GitHub comment. */
const ROOM = { effects: 8000, destructive: 20_000, problems: 12_000, steps: 12_000, sql: 8000 };
const LONGEST_OPEN_TABLE = 15;

/** A pull-request comment: the summary, then what is destroyed, then the problems, then the rest. */
export function formatMarkdown({ actions, problems, comparison }: ReviewReport, { sql = false } = {}): string {
  const destructive = actions.filter((action) => action.destructive);
  const others = actions.filter((action) => !action.destructive);
  const blocks = [
    [`## powerbak plan${comparison ? `, compared with ${escapeMarkdown(comparison.against)}` : ''}`],
    [summary(actions, problems, comparison !== undefined)],
    fitLines((comparison?.effects ?? []).map(effectLine), ROOM.effects),
    ...(destructive.length > 0 ? [['### ⚠️ Destructive steps'], destructiveTable(destructive)] : []),
    ...(problems.length > 0 ? [['### Problems'], problemTable(problems)] : []),
    ...(others.length > 0 ? [[destructive.length > 0 ? '### Other steps' : '### Steps'], stepTable(others)] : []),
    sql ? statements([...destructive, ...others]) : [],
    describeRoutine(comparison?.routine ?? []).map(escapeMarkdown),
  ];
  return blocks.flatMap((lines) => (lines.length > 0 ? lines.join('\n') : [])).join('\n\n');
}

function summary(actions: Action[], problems: ShownProblem[], isComparison: boolean): string {
  const destructive = actions.filter((action) => action.destructive).length;
  const errors = problems.filter((problem) => problem.severity === 'error');
  const old = errors.filter((problem) => problem.alreadyThere).length;
  const databases = unique(actions.filter((action) => action.database).map((action) => action.databaseKey)).length;
  const steps = `**${summarizeActions(actions, 'planned')}**${databases > 0 ? `, for ${count(databases, 'database')}` : ''}.`;
  return [
    actions.length > 0 ? steps : isComparison ? '**The change causes no step now.**' : '**No changes.**',
    destructive > 0 && `⚠️ **${count(destructive, 'step is', 'steps are')} destructive.**`,
    errors.length > old && `❌ **${count(errors.length - old, old > 0 ? 'new error' : 'error')}.**`,
    old > 0 && `${count(old, 'error was', 'errors were')} already there.`,
    problems.length > errors.length && `${count(problems.length - errors.length, 'warning')}.`,
  ]
    .filter(Boolean)
    .join(' ');
}

function effectLine({ text, isLoss, databases }: Effect): string {
  const names = databases.length > 1 ? ` (${escapeMarkdown(someOf(databases, 5))})` : '';
  return `- ${isLoss ? `⚠️ **${escapeMarkdown(text)}**` : `➕ ${escapeMarkdown(text)}`}${names}`;
}

const placeOf = ({ server, database }: Action): string => [server, database].filter(Boolean).join('/');
const kindOf = (group: Action[]): string => `${group[0]?.kind}${group.length > 1 ? ` x${group.length}` : ''}`;
const bytesOf = (actions: Action[]): number => sumBy(actions, (action) => action.bytes ?? 0);
const sizeOf = (actions: Action[]): string => (bytesOf(actions) > 0 ? formatBytes(bytesOf(actions)) : '');

/** Steps on databases are listed before deletions of files, so that they are not the rows that get cut off. */
function destructiveTable(actions: Action[]): string[] {
  const isPurge = ([first]: Action[]): number => Number(first?.kind === 'delete-file');
  const groups = [...groupBy(actions, (action) => `${action.kind} ${action.store} ${placeOf(action)}`).values()];
  const [purges, grave] = [
    groups.filter(isPurge).sort((a, b) => bytesOf(b) - bytesOf(a)),
    groups.filter((group) => !isPurge(group)),
  ];
  const rows = [...grave, ...purges.slice(0, LONGEST_OPEN_TABLE)].map((group) => {
    const first = group[0] as Action;
    const files = `delete ${count(
      sumBy(group, (action) => action.files?.length ?? 1),
      'file',
    )} in ${first.store}`;
    return [placeOf(first), isPurge(group) ? files : kindOf(group), sizeOf(group), first.reason];
  });
  const rest = purges.slice(LONGEST_OPEN_TABLE).flat();
  if (rest.length > 0)
    rows.push([someOf(unique(rest.map(placeOf)), 3), summarizeActions(rest, 'planned'), sizeOf(rest), '']);
  return table(['Database', 'Step', 'Size', 'Why'], rows, ROOM.destructive);
}

function problemTable(problems: ShownProblem[]): string[] {
  // The change's own errors come first, so that they are never what is cut off.
  const ordered = problems.toSorted((a, b) => severityLabel(a).localeCompare(severityLabel(b)));
  const rows = [...groupBy(ordered, (each) => `${severityLabel(each)} ${each.code} ${each.message}`).values()].map(
    (group) => {
      const first = group[0] as ShownProblem;
      return [
        `${severityLabel(first)}: ${first.code}`,
        someOf(group.map(placeOfProblem), 5),
        first.message,
        first.hint,
      ];
    },
  );
  return table(['Problem', 'Where', 'What', 'Next step'], rows, ROOM.problems);
}

/** A large plan gets a row for each kind of step, with the databases folded away below. */
function stepTable(actions: Action[]): string[] {
  const rows = [...groupBy(actions, (action) => `${action.kind} ${placeOf(action)}`).values()].map((group) => {
    const first = group[0] as Action;
    return [placeOf(first), kindOf(group), first.reason];
  });
  const detail = table(['Database', 'Step', 'Why'], rows, ROOM.steps);
  if (rows.length <= LONGEST_OPEN_TABLE) return detail;
  const kinds = [...groupBy(actions, (action) => action.kind)].map(([kind, group]) => [
    kind,
    String(group.length),
    someOf(unique(group.map(placeOf)), 3),
  ]);
  return [...table(['Step', 'Count', 'Databases'], kinds, 3000), '', ...folded('By database', detail)];
}

/** The SQL goes in an indented block. A fenced one could be closed by backticks in a database's name. */
function statements(actions: Action[]): string[] {
  const blocks = actions.flatMap(({ sql }) => sql?.replace(/^/gm, '    ') ?? []);
  return blocks.length > 0 ? folded('Statements', fitLines(blocks, ROOM.sql)) : [];
}

function folded(title: string, lines: string[]): string[] {
  return [`<details><summary>${title}</summary>`, '', ...lines, '', '</details>'];
}
