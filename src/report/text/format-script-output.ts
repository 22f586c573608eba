import { printable } from '../../common/printable.js';
import { count } from '../../common/units.js';
import type { ScriptColumn, ScriptOutput } from '../../sqlserver/script/run-script.js';
import { formatTable, widest } from '../layout/format-table.js';

/** Rows that are wider than `width` are given as one line for each column, as RESTORE HEADERONLY needs. */
export function formatScriptOutput(output: ScriptOutput, width: number): string {
  if (output.kind === 'changed') return `(${count(output.count, 'row')} affected)`;
  if (output.kind !== 'rows') {
    const text = output.text.split(/\r?\n/).map(printable).join('\n');
    return output.kind === 'error' ? `error ${output.number}: ${text}` : text;
  }
  const names = output.columns.map(({ name }) => name || '(no name)');
  const rows = output.rows.map((row) => output.columns.map((column, index) => cell(row[index], column)));
  const rules = names.map((name, index) =>
    '-'.repeat(widest([name, ...rows.map((row) => printable(row[index] ?? ''))])),
  );
  const lines =
    rules.join('  ').length <= width || names.length === 1
      ? formatTable([names, rules, ...rows])
      : rows.flatMap((row) => [...formatTable(row.map((value, index) => [names[index] ?? '', value])), '']);
  return [...lines, `(${count(rows.length, 'row')})`].join('\n');
}

function cell(value: unknown, { type, scale }: ScriptColumn): string {
  if (value === null) return 'NULL';
  if (typeof value === 'boolean') return value ? '1' : '0';
  if (typeof value === 'number' && /^(Decimal|Numeric)/.test(type)) return value.toFixed(scale);
  if (Buffer.isBuffer(value)) return `0x${value.toString('hex').toUpperCase()}`;
  if (!(value instanceof Date)) return String(value);
  // The driver labels a server's wall clock as UTC, and gives a time with an offset in UTC.
  const digits = value.toISOString().replace('T', ' ');
  return type === 'Date' ? digits.slice(0, 10) : digits.replace('Z', type === 'DateTimeOffset' ? ' +00:00' : '');
}
