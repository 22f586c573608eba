import { groupBy, sumBy } from '../../common/collections.js';
import { count, formatBytes } from '../../common/units.js';
import { formatTable } from '../layout/format-table.js';
import { plain, type Style } from '../layout/style.js';
import type { VerifiedFile, VerifyReport } from '../verify-report.js';
import { formatProblems } from './format-problems.js';

const WORDS = { sound: 'sound', damaged: 'DAMAGED', differs: 'IN DOUBT', unread: 'NOT CHECKED', archived: 'archived' };

export function formatVerify({ files, problems }: VerifyReport, style: Style = plain): string {
  const size = (some: VerifiedFile[]): string => formatBytes(sumBy(some, ({ bytes }) => bytes));
  const rows = [...groupBy(files, ({ server, database, store }) => `${server}/${database}\0${store}`)]
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([key, some]) => [...key.split('\0'), String(some.length), size(some), tally(some)]);
  const [heading = '', ...lines] = formatTable([['DATABASE', 'STORE', 'BACKUPS', 'SIZE', 'RESULT'], ...rows]);
  return [
    ...(rows.length > 0 ? [style('dim', heading), ...lines, ''] : []),
    ...formatProblems(problems, style),
    files.length > 0
      ? `${count(files.length, 'stored backup')}, ${size(files)}: ${tally(files)}.`
      : 'Nothing was verified.',
  ].join('\n');
}

function tally(files: VerifiedFile[]): string {
  const counted = Object.entries(WORDS).map(([result, word]) => [
    files.filter((each) => each.result === result).length,
    word,
  ]);
  return counted.flatMap(([amount, word]) => (amount ? `${amount} ${word}` : [])).join(', ');
}
