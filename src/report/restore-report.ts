import type { BackupType } from '../chain/backup-set.js';
import type { Problem } from '../common/problem.js';

export interface StepReport {
  type: BackupType | 'snapshot';
  /** Null for a backup that the run itself has yet to take. */
  backupSetGuid: string | null;
  files: string[];
  position: number;
  start: string;
  /** Files that are first converted or fetched to where the server can read them. */
  staged: { path: string; to: string; isArchive?: boolean }[];
  sql: string;
}

export interface DatabaseReport {
  name: string;
  as: string;
  server?: string;
  /** What is `refused` was not overwritten or changed. */
  outcome: 'planned' | 'done' | 'refused' | 'failed';
  leave: 'recovered' | 'standby' | 'norecovery';
  replaces: boolean;
  continues: boolean;
  restoresTo?: string;
  tailBackup?: string;
  logBackup?: LogReport | undefined;
  /** For a scratch copy: the policy whose pattern matches its name, but which does not back it up. */
  scratchUnder?: string | undefined;
  /** Of a system database: what a person does before and after, and whether powerbak leaves the script to them too. */
  system?: { byHand: boolean; before: string[]; after: string[] } | undefined;
  /** The settings that were put back after its recovery, in words. */
  putBack?: string[] | undefined;
  /** Those planned, or those that were done. */
  steps: StepReport[];
  sql: { verify: string[]; before: string[]; after?: string };
  stopsAtMark: boolean;
}

/** The log backup that a restore takes of its source, to reach a moment that no backup held yet. */
export interface LogReport {
  server: string;
  path: string;
  outcome: 'planned' | 'done';
  sql: string;
}

/** One COPY_ONLY backup of `copy`. */
export interface CopyReport {
  database: string;
  server: string;
  path: string;
  isKept: boolean;
  outcome: 'planned' | 'done';
  sql: string;
}

export interface RestoreReport {
  backups?: CopyReport[];
  databases: DatabaseReport[];
  problems: Problem[];
}

/** The `sql` of a database's steps is the whole restore: the first also makes way for it, and the last finishes it. */
export function restoreJson({ backups, databases, problems }: RestoreReport): object {
  const steps = databases.flatMap(({ as, outcome, steps: own, sql, stopsAtMark }) =>
    own.map((step, index) => {
      const isLast = index === own.length - 1 && !(stopsAtMark && outcome === 'planned');
      const statements = [
        ...(index === 0 ? [...sql.verify, ...sql.before] : []),
        step.sql,
        ...(isLast && sql.after ? [sql.after] : []),
      ];
      return { database: as, ...step, sql: statements.join('\n') };
    }),
  );
  const summaries = databases.map(({ steps: _steps, sql: _sql, stopsAtMark: _mark, ...summary }) => summary);
  return { backups, databases: summaries, steps, problems };
}
