import { groupBy, sumBy } from '../../common/collections.js';
import { count, formatBytes } from '../../common/units.js';
import type { Action } from '../../plan/action.js';

/** `2 backups, 3 restores, 12 files deleted (1.3 TB)` */
export function summarizeActions(actions: readonly Action[], tense: 'planned' | 'done'): string {
  const groups = groupBy(actions, ({ kind }) => /^(backup|restore|copy-file|delete-file)/.exec(kind)?.[0] ?? 'other');
  const of = (group: string): Action[] => groups.get(group) ?? [];
  const files = (group: string, verb: string): [number, string] => {
    const total = sumBy(of(group), (action) => action.files?.length ?? 1);
    return [total, `${count(total, 'file')} ${verb} (${formatBytes(sumBy(of(group), (action) => action.bytes ?? 0))})`];
  };
  const parts: [number, string][] = [
    [of('backup').length, count(of('backup').length, 'backup')],
    [of('restore').length, count(of('restore').length, 'restore')],
    files('copy-file', tense === 'done' ? 'copied' : 'to copy'),
    files('delete-file', tense === 'done' ? 'deleted' : 'to delete'),
    [of('other').length, count(of('other').length, groups.size > 1 ? 'other step' : 'step')],
  ];
  return parts.flatMap(([amount, text]) => (amount > 0 ? text : [])).join(', ');
}

/**
 * Groups neighbouring items with the same key, such as one database's log restores, so that each run can be shown as
 * one line.
 */
export function runsOf<T>(items: readonly T[], keyOf: (item: T) => string): T[][] {
  const runs: T[][] = [];
  for (const item of items) {
    const run = runs.at(-1);
    if (run && keyOf(run[0] as T) === keyOf(item)) run.push(item);
    else runs.push([item]);
  }
  return runs;
}
