import { groupBy } from '../../common/collections.js';
import { printable } from '../../common/printable.js';
import { count } from '../../common/units.js';
import type { Style } from '../layout/style.js';

export interface Check {
  /** Such as `server prod` or `store nas`. */
  subject: string;
  status: 'ok' | 'warning' | 'error';
  message: string;
  /** The fix, for what did not pass. */
  hint?: string;
  code?: string;
}

const COLOURS = { ok: 'green', warning: 'yellow', error: 'red' } as const;

export function formatChecks(checks: readonly Check[], style: Style): string {
  const blocks = [...groupBy(checks, (check) => check.subject)].map(([subject, own]) => {
    const lines = own.flatMap(({ status, message, hint, code }) => {
      const line = `  ${style(COLOURS[status], status.padEnd(7))}  ${printable(message)}`;
      return hint === undefined
        ? [line]
        : [`${line} ${style('dim', `[${code}]`)}`, `           fix: ${printable(hint)}`];
    });
    return [style('bold', printable(subject)), ...lines].join('\n');
  });
  const total = (status: Check['status']): number => checks.filter((check) => check.status === status).length;
  const summary = `${count(total('ok'), 'check')} passed, ${count(total('warning'), 'warning')}, ${count(total('error'), 'error')}.`;
  return [
    ...blocks,
    total('error') > 0 ? summary : `${summary} Next: powerbak selftest, then powerbak reconcile --dry-run`,
  ].join('\n\n');
}
