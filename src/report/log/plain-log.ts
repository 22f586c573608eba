import { printable } from '../../common/printable.js';
import { formatDuration, SECOND } from '../../common/units.js';
import type { Style } from '../layout/style.js';

interface Entry extends Record<string, unknown> {
  level: string;
  time: string;
  msg?: string;
  kind?: string;
  server?: string;
  database?: string;
  seconds?: number;
  percent?: number;
  code?: string;
  hint?: string;
}

/** One of pino's JSON lines, for a person who is watching a terminal. */
export function plainLine(json: string, style: Style): string {
  const {
    level,
    time,
    msg = '',
    kind,
    server,
    database,
    seconds,
    percent,
    code,
    hint,
    ...rest
  } = JSON.parse(json) as Entry;
  const { reason, error, files: _files, objective: _objective, ...others } = rest;
  const took = seconds !== undefined && seconds >= 1 ? ` after ${formatDuration(seconds * SECOND)}` : '';
  const what = percent === undefined ? msg + took : `${percent}%`;
  const where = [server, database].filter(Boolean).join('/');
  const parts = kind ? [`${kind} ${where} ${what}`, error ?? reason] : [where, what, error];
  const details = Object.entries(others).map(
    ([key, value]) => `${key} ${typeof value === 'string' ? value : JSON.stringify(value)}`,
  );
  const text =
    parts.filter(Boolean).join(': ') +
    (details.length > 0 ? ` (${details.join(', ')})` : '') +
    (code ? ` [${code}]` : '');
  const label = level === 'info' ? '' : `${level === 'warn' ? style('yellow', 'warning:') : style('red', 'error:')} `;
  const moment = `${time.slice(0, 10)} ${time.slice(11, 19)} UTC`;
  return `${style('dim', moment)}  ${label}${printable(text)}\n${hint ? `  hint: ${printable(hint)}\n` : ''}`;
}
