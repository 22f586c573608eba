import type { Span } from '../../chain/recoverable-spans.js';
import { sumBy, unique } from '../../common/collections.js';
import { printable } from '../../common/printable.js';
import { count, formatBytes, formatDuration, formatInstant } from '../../common/units.js';
import type { DatabaseStatus } from '../../status/database-status.js';
import type { EstateStatus } from '../../status/estate-status.js';
import type { Explanation } from '../../status/explain-retention.js';
import type { Objective, Verdict } from '../../status/objective.js';
import type { VolumeStatus } from '../../status/snapshot-status.js';
import type { StandbyStatus } from '../../status/standby-status.js';
import { describeLeftovers } from '../describe/describe-leftovers.js';
import { describeSkippedLogs, describeVerdict, isChainUnread, isDrillUnread } from '../describe/describe-verdict.js';
import { formatTable, widest } from '../layout/format-table.js';
import { plain, type Style } from '../layout/style.js';
import { wrap } from '../layout/wrap.js';
import { formatProblems } from './format-problems.js';

const STATES: Record<Verdict, string> = { met: 'protected', missed: 'UNPROTECTED', unknown: 'UNKNOWN' };
const COLOURS = { met: 'green', missed: 'red', unknown: 'yellow' } as const;

export function formatStatus(estate: EstateStatus, style: Style = plain, width = Number.POSITIVE_INFINITY): string {
  const { databases, uncovered, volumes, problems } = estate;
  const hasDrills = databases.some((status) => status.drill);
  const heading = ['DATABASE', 'STATE', 'AT RISK', 'RECOVERABLE', ...(hasDrills ? ['DRILL'] : []), 'STANDBYS'];
  const [[head = ''] = [], ...rows] = fitTable(
    heading,
    databases.map((status) => rowOf(status, hasDrills)),
    width,
  );
  const table = databases.flatMap((status, index) => {
    const [row = '', ...below] = rows[index] ?? [];
    if (status.suspended || status.protected) return [row, ...below];
    return [
      style(COLOURS[status.verdict], row),
      ...below,
      ...evidenceLines(status.objectives).map((line) => `  ${line}`),
    ];
  });
  const lines = databases.length > 0 ? [style('bold', head), ...table, ''] : [];
  const ofPolicies = evidenceLines(estate.objectives);
  if (ofPolicies.length > 0) lines.push(...ofPolicies, '');
  if (volumes.length > 0) lines.push(...volumes.map(describeVolume), '');
  if (uncovered.length > 0)
    lines.push(
      `In no policy: ${printable(uncovered.map(({ server, database }) => `${server}/${database}`).join(', '))}`,
      '',
    );
  const notes = [
    ...databases.flatMap(({ server, database, underEarlierName: earlier }) =>
      earlier
        ? `${server}/${database} took its name from another database. For ${describeSpans(earlier.spans)}, restore it with --database-of ${earlier.databaseOf}`
        : [],
    ),
    ...describeSkippedLogs(estate),
    ...describeLeftovers(estate, formatInstant),
  ];
  if (notes.length > 0) lines.push(...notes.map(printable), '');
  return [...lines, ...formatProblems(problems, style), style(COLOURS[estate.verdict], describeVerdict(estate))]
    .flatMap((line) => wrap(line, width))
    .join('\n');
}

const FIXED_COLUMNS = 3;

/** The lines of the heading and of each row. Columns that do not fit go below their row, the widest first. */
function fitTable(heading: string[], rows: string[][], width: number): string[][] {
  const all = [heading, ...rows];
  const widths = heading.map((_, column) => widest(all.map((row) => row[column] ?? '')));
  const kept = new Set(heading.keys());
  const widestFirst = [...kept].slice(FIXED_COLUMNS).sort((a, b) => (widths[b] ?? 0) - (widths[a] ?? 0));
  for (const column of widestFirst) if (sumBy(kept, (each) => (widths[each] ?? 0) + 2) - 2 > width) kept.delete(column);
  return formatTable(all.map((row) => row.filter((_, column) => kept.has(column)))).map((line, index) => [
    line,
    ...(all[index] ?? []).flatMap((cell, column) =>
      kept.has(column) || cell === '-' ? [] : `  ${heading[column]?.toLowerCase()}: ${printable(cell)}`,
    ),
  ]);
}

function evidenceLines(objectives: Objective[]): string[] {
  return objectives.flatMap(({ verdict, evidence }) =>
    verdict === 'met' ? [] : `${verdict === 'missed' ? '!' : '? unknown:'} ${printable(evidence)}`,
  );
}

function describeVolume({ server, volume, snapshots, usedBytes, limitBytes }: VolumeStatus): string {
  const newest = snapshots.length > 0 ? `, the newest ${snapshots.at(-1)}` : '';
  const space =
    usedBytes === null || limitBytes === null ? '' : `; ${formatBytes(usedBytes)} of ${formatBytes(limitBytes)} used`;
  return printable(`${volume} on ${server}: ${count(snapshots.length, 'snapshot')}${newest}${space}`);
}

function describeStandby({ server, state, lag }: StandbyStatus): string {
  return `${server}: ${state}${lag === null ? '' : `, ${formatDuration(lag)} behind`}`;
}

function describeSpan({ from, to }: Span): string {
  return unique([from, to]).map(formatInstant).join(' to ');
}

function rowOf(status: DatabaseStatus, hasDrills: boolean): string[] {
  const { spans, drill, now } = status;
  const standbys = status.standbys.map(describeStandby);
  const passed = drill?.passedAt
    ? `passed ${formatDuration(now - drill.passedAt)} ago, restored in ${formatDuration((drill.restoreSeconds ?? 0) * 1000)}`
    : isDrillUnread(status)
      ? 'unknown'
      : 'none yet';
  return [
    `${status.server}/${status.database}`,
    status.suspended ? 'suspended' : STATES[status.verdict],
    status.atRisk === null ? (isChainUnread(status) ? '?' : 'all') : formatDuration(status.atRisk),
    isChainUnread(status) ? '?' : describeSpans(spans),
    ...(hasDrills ? [drill ? (drill.error ? 'FAILED' : passed) : '-'] : []),
    standbys.join('; ') || '-',
  ];
}

/**
 * The last span, and the last long one too. A new full that no log follows yet is a span of one moment, and alone it
 * would hide the days before it.
 */
function describeSpans(spans: Span[]): string {
  const last = spans.at(-1);
  if (!last) return 'nothing';
  const long = spans.findLast(({ from, to }) => from < to) ?? last;
  const shown = unique([long, last]).map(describeSpan);
  return `${shown.join(', and ')}${spans.length > shown.length ? ` (+${spans.length - shown.length} more)` : ''}`;
}

export function formatExplanations(explanations: Explanation[]): string {
  const sections = explanations.map(({ server, database, status, backups }) => {
    const rows = backups.map(({ keep, type, start, store, files, reason }) => [
      keep ? 'keep' : 'delete',
      type,
      formatInstant(start),
      `${store}:${files[0]}${files.length > 1 ? ` (+${files.length - 1})` : ''}`,
      reason,
    ]);
    return [
      printable(`${server}/${database}`),
      ...[...(status ? whatIsLeft(status) : []), ...(rows.length > 0 ? formatTable(rows) : ['no backups'])].map(
        (row) => `  ${row}`,
      ),
    ].join('\n');
  });
  return sections.join('\n\n');
}

/**
 * The evidence, spans and standbys of one database. It lists every span, whereas the status table has room only for the
 * last.
 */
function whatIsLeft(status: DatabaseStatus): string[] {
  const spans = status.spans.length > 0 ? status.spans.map(describeSpan) : [isChainUnread(status) ? '?' : 'nothing'];
  const standbys = status.standbys.map(
    (each) =>
      describeStandby(each) + (each.dataTime === null ? '' : `, with data from ${formatInstant(each.dataTime)}`),
  );
  const rows = [...spans.map((span) => ['recoverable', span]), ...standbys.map((standby) => ['standby', standby])];
  return [...evidenceLines(status.objectives), ...formatTable(rows)];
}
