import { printable } from '../../common/printable.js';
import { readmitStatement } from '../../sqlserver/statements/database-statements.js';
import { STOP_ON_ERROR, USE_MASTER } from '../../sqlserver/statements/restore-stops.js';
import { plain } from '../layout/style.js';
import type { DatabaseReport, RestoreReport } from '../restore-report.js';
import { formatProblems } from './format-problems.js';
import { describeRestore, numbered } from './format-restore.js';

const SETTINGS_NOTE =
  'Recovery makes you its owner, and turns off Service Broker, TRUSTWORTHY and DB_CHAINING. Change data capture needs KEEP_CDC.';

/** A T-SQL script of a dry run, with one batch for each database. */
export function formatRestoreScript({ backups = [], databases, problems }: RestoreReport): string {
  const planned = databases.filter((database) => database.outcome === 'planned');
  const logs = planned.flatMap(({ logBackup }) => logBackup ?? []);
  const paragraphs = [
    formatProblems(problems, plain).filter(Boolean).map(comment),
    ...[...backups, ...logs].map(({ server, sql }) => [comment(`Run this batch on ${server}.`), sql, 'GO']),
    ...planned.map(batchFor),
  ];
  return paragraphs
    .filter((lines) => lines.length > 0)
    .map((lines) => lines.join('\n'))
    .join('\n\n');
}

/** A line break in a name must not end the comment. */
function comment(text: string): string {
  return `-- ${printable(text).replace(/[\u2028\u2029]/g, ' ')}`;
}

function batchFor(database: DatabaseReport): string[] {
  const { steps, sql, stopsAtMark, system } = database;
  const staging = steps
    .flatMap((step) => step.staged)
    .map(
      ({ path, to, isArchive }) =>
        `First: ${isArchive ? `powerbak convert "${path}" --out "${to}"` : `copy ${path} to ${to}`}`,
    );
  const statements = [...sql.verify, ...sql.before, ...steps.map((step) => step.sql)].flatMap((statement) => [
    statement,
    STOP_ON_ERROR,
  ]);
  const finish = [
    sql.after,
    sql.after && !system && database.leave !== 'norecovery' ? readmitStatement(database.as) : undefined,
  ].filter((each) => each !== undefined);
  const byHand = system ? numbered([...system.before, ...system.after]) : [];
  const markNote = 'Each log that ends before the mark says so, in message 4329. Once one has not, finish with:';
  return [
    ...[`Restore ${describeRestore(database)}`, ...staging, ...byHand].map(comment),
    USE_MASTER,
    ...statements,
    ...(stopsAtMark && finish.length > 0
      ? [markNote, ...finish.flatMap((each) => each.split('\n'))].map(comment)
      : finish),
    ...(database.leave === 'recovered' && !system ? [comment(SETTINGS_NOTE)] : []),
    'GO',
  ];
}
