import { printable } from '../../common/printable.js';
import { count } from '../../common/units.js';
import { TYPE_NAMES } from '../../inventory/describe.js';
import { countProblems } from '../describe/describe-problems.js';
import type { Style } from '../layout/style.js';
import type { RunReport } from '../run-report.js';
import { formatProblems } from './format-problems.js';

/** The result of `powerbak backup`, with the files that each backup went to. */
export function formatBackupRun({ results, problems }: RunReport, style: Style): string {
  const done = results.flatMap(({ action, outcome }) => (outcome === 'done' ? action : []));
  const taken = done.flatMap(({ id, databaseKey, server, step }) => {
    if (step.type !== 'backup') return [];
    const { type, copyOnly, encryption, devices, mirrors = [] } = step.command;
    const isVerified = done.some(({ kind, dependsOn }) => kind === 'verify-backup' && dependsOn.includes(id));
    const what = [`${TYPE_NAMES[type]} backup on ${server}`, copyOnly && 'copy-only', encryption && 'encrypted'];
    const heading = `${style('bold', printable(databaseKey))}: ${[...what, isVerified && 'verified'].filter(Boolean).join(', ')}`;
    return [[heading, ...[devices, ...mirrors].flat().map((device) => `  ${printable(device)}`), '']];
  });
  const summary = taken.length > 0 ? `Took ${count(taken.length, 'backup')}.` : 'No backup was taken.';
  return [
    ...taken.flat(),
    ...formatProblems(problems, style),
    summary + (problems.length > 0 ? ` ${countProblems(problems)}.` : ''),
  ].join('\n');
}
