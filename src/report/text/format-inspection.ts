import { printable } from '../../common/printable.js';
import { count, formatBytes, formatDuration, SECOND } from '../../common/units.js';
import { TYPE_NAMES } from '../../inventory/describe.js';
import type { BackupHeader } from '../../media/backup-file.js';
import { hasOnlyFiles, type SnapshotEntry } from '../../snapshots/snapshot-record.js';
import { releaseName } from '../../sqlserver/catalog/read-server-info.js';
import { formatAtOffset, formatMoment } from '../describe/describe-backup.js';
import type { InspectedDatabase, InspectedFile, Inspection } from '../inspection.js';

/** Files named one by one are shown in full. A folder gets a line a backup, then what each database can recover. */
export function formatInspection({ files, snapshots = [], databases }: Inspection): string {
  const lines: string[] = [];
  for (const { path, file, error } of files) {
    lines.push(path + (file ? notesOn(file) : ''));
    if (error) lines.push(`  error: ${error.message}`, `  hint: ${error.hint}`);
    for (const set of file?.sets ?? []) {
      const position = file && file.sets.length > 1 ? `${set.position}: ` : '';
      lines.push(`  ${position}${summarise(set)}`, ...(databases ? [] : detail(set)));
    }
  }
  for (const { path, entries, error } of snapshots) {
    lines.push(path, ...entries.map(summariseSnapshot));
    if (error) lines.push(`  error: ${error.message}`, `  hint: ${error.hint}`);
  }
  if (databases) {
    const unreadable = files.filter((result) => result.error).length;
    const total = `${count(files.length, 'backup file')}${unreadable > 0 ? `, ${unreadable} unreadable` : ''}`;
    const taken = snapshots.length > 0 ? `; ${count(snapshots.length, 'snapshot')}` : '';
    lines.push(...(lines.length > 0 ? [''] : []), `${total}${taken}; ${count(databases.length, 'database')}.`);
    for (const database of databases) lines.push('', ...recoverability(database));
  }
  return lines.map(printable).join('\n');
}

function notesOn(file: InspectedFile): string {
  const notes = [
    file.familyCount > 1 && `stripe ${file.familyNumber} of ${file.familyCount}`,
    file.container === 'MSSQLBAK' && 'compressed',
    file.isArchive && 'PowerBak archive',
    file.mediaPassword && 'media password',
  ].filter(Boolean);
  return notes.length > 0 ? `  (${notes.join(', ')})` : '';
}

function summarise(set: BackupHeader): string {
  const type = `${set.isCopyOnly ? 'copy-only ' : ''}${TYPE_NAMES[set.type]}`;
  const start = formatAtOffset(set.start, set.utcOffsetMinutes);
  return `${type.padEnd(12)}  ${set.databaseName}  ${start}  LSN ${set.firstLsn} to ${set.lastLsn}`;
}

function summariseSnapshot(entry: SnapshotEntry): string {
  const caveat = !hasOnlyFiles(entry) ? 'with FILESTREAM or in-memory data' : entry.of === 'standby' && 'of a standby';
  const at = formatAtOffset(entry.start, entry.utcOffsetMinutes);
  return `  snapshot      ${entry.databaseName}  ${at}  LSN ${entry.lastLsn}${caveat ? `  (${caveat}, so not counted below)` : ''}`;
}

function detail(set: BackupHeader): string[] {
  const release = releaseName(Number.parseInt(set.softwareVersion, 10));
  const rows = [
    ['server', `${set.serverName}, ${release} (${set.softwareVersion})`],
    ['took', formatDuration(set.finish - set.start)],
    ['recovery', `${set.recoveryModel}, fork ${set.recoveryForkId}`],
    ['checksums', set.hasChecksums ? 'yes' : 'no'],
    ['backup set', set.backupSetGuid],
    ...(set.differentialBaseGuid ? [['builds on', set.differentialBaseGuid]] : []),
    ...set.databaseFiles.map((file) => [
      file.type === 'L' ? 'log file' : 'data file',
      `${file.logicalName}, ${formatBytes(file.sizeBytes)}, ${file.physicalName}`,
    ]),
  ];
  return rows.map(([label = '', value]) => `    ${label.padEnd(10)}  ${value}`);
}

function recoverability(database: InspectedDatabase): string[] {
  const { name, writtenBy, earlierNames, sets, spans, problems } = database;
  const at = (instant: number): string => formatMoment(instant, sets);
  const lines = [writtenBy ? `${name} on ${writtenBy}` : name];
  if (earlierNames.length > 0) lines.push(`  was called   ${earlierNames.join(', ')}`);
  if (database.isAmbiguous) lines.push(`  choose with  --database-of ${database.databaseOf}`);
  for (const [index, { from, to }] of spans.entries()) {
    const previous = spans[index - 1];
    // After the last log there is no gap, only a stretch that the next log will cover.
    const isPending = previous && !sets.some((set) => set.type === 'log' && set.start > previous.to + SECOND);
    if (previous) lines.push(`  ${isPending ? 'no log yet' : 'gap       '}   ${formatDuration(from - previous.to)}`);
    lines.push(`  recoverable  ${from === to ? `${at(from)} only` : `${at(from)} to ${at(to)}`}`);
  }
  if (spans.length === 0) lines.push('  nothing is recoverable');
  return [...lines, ...problems.map(({ code, message }) => `  ${code}: ${message}`)];
}
