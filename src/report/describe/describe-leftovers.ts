import { count, formatBytes } from '../../common/units.js';
import type { EstateStatus } from '../../status/estate-status.js';

const HEADINGS = {
  gone: 'Gone, with backups left',
  'went-back': 'From before it went back',
  stopped: 'Perhaps dropped, as its backups had stopped before its server was lost',
  'no-policy': 'In no policy, with backups left',
};

/** A line for each group of backups that no policy is looking after. */
export function describeLeftovers({ orphans, unowned }: EstateStatus, time: (instant: number) => string): string[] {
  const size = ({ files, bytes, lastBackup }: { files: number; bytes: number; lastBackup: number }): string =>
    `(${count(files, 'file')}, ${formatBytes(bytes)}, the last at ${time(lastBackup)})`;
  return [
    ...orphans.map((each) => `${HEADINGS[each.reason]}: ${each.server}/${each.database} ${size(each)}`),
    ...unowned.map((each) => `Not written by this YAML, so never deleted: ${each.store}:${each.folder} ${size(each)}`),
  ];
}
