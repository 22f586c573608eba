import { sumBy, unique } from '../../common/collections.js';
import { printable } from '../../common/printable.js';
import { count, formatBytes, formatDuration, SECOND } from '../../common/units.js';
import { TYPE_NAMES } from '../../inventory/describe.js';
import type { BackupList, ListedBackup, ListedDatabase } from '../../status/list-backups.js';
import { formatAtOffset } from '../describe/describe-backup.js';
import { formatTable } from '../layout/format-table.js';
import { plain, type Style } from '../layout/style.js';
import { formatProblems } from './format-problems.js';

const FAULTS = { damaged: 'DAMAGED', incomplete: 'INCOMPLETE', unknown: 'UNREADABLE', archived: 'archived' };

/** Times are on the clock of the server that took the backup, in a form that `restore --at` takes. */
export function formatList({ databases, problems }: BackupList, style: Style = plain): string {
  const all = databases.flatMap(({ backups }) => backups);
  const unusable = all.filter(({ stores }) => stores.length === 0).length;
  const total = `${count(all.length, 'backup')} of ${count(databases.length, 'database')}, ${formatBytes(sumBy(all, ({ bytes }) => bytes))}.`;
  const none = problems.length > 0 ? 'No backup can be listed.' : 'There is no backup.';
  return [
    ...databases.flatMap((database) => [...section(database, style), '']),
    ...formatProblems(problems, style),
    all.length === 0 ? none : `${total}${unusable > 0 ? ` ${unusable} cannot be used.` : ''}`,
  ].join('\n');
}

function section({ server, database, databaseOf, backups }: ListedDatabase, style: Style): string[] {
  const name = `${server}/${database}`;
  const takenAs = (backup: ListedBackup): string => `${backup.server}/${backup.database}`;
  const hasOtherNames = unique([name, ...backups.map(takenAs)]).length > 1;
  const [heading = '', ...rows] = formatTable([
    ['TYPE', 'STARTED', 'TOOK', 'SIZE', ...(hasOtherNames ? ['TAKEN AS'] : []), 'STORES'],
    ...backups.map((backup) => [
      `${backup.isCopyOnly ? 'copy-only ' : ''}${backup.isTail ? 'tail ' : ''}${TYPE_NAMES[backup.type]}`,
      formatAtOffset(Math.floor(backup.start / SECOND) * SECOND, backup.utcOffsetMinutes),
      formatDuration(backup.finish - backup.start),
      formatBytes(backup.bytes),
      ...(hasOtherNames ? [takenAs(backup)] : []),
      [...backup.stores, ...backup.faults.map(({ store, kind }) => `${FAULTS[kind]} in ${store}`)].join(', '),
    ]),
  ]);
  const choice = databaseOf ? `  (one of several of this name: --database-of ${databaseOf})` : '';
  return [
    style('bold', printable(name)) + printable(choice),
    `  ${style('dim', heading)}`,
    ...rows.map((row, index) => `  ${backups[index]?.stores.length ? row : style('red', row)}`),
  ];
}
