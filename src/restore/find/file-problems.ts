import type { BackupSet } from '../../chain/backup-set.js';
import type { Problem } from '../../common/problem.js';
import type { IncompleteBackup } from '../../media/assemble-backups.js';
import type { Unreadable } from '../../media/file-result.js';
import { describeBackup } from '../../report/describe/describe-backup.js';

interface Located {
  path: string;
}

export function incompleteProblem(backup: IncompleteBackup<Located>): Problem {
  const { missingStripes, familyCount, files } = backup;
  const missing = `${missingStripes.length === 1 ? 'stripe' : 'stripes'} ${missingStripes.join(', ')} of ${familyCount}`;
  return {
    code: 'stripe-missing',
    severity: 'warning',
    database: backup.databaseName,
    message: `The ${describeBackup(backup)} cannot be used: it lacks ${missing}. Found: ${files.map((file) => file.path).join(', ')}.`,
    hint: 'Put every stripe of it under the same folder.',
  };
}

export function orphanProblem(diff: BackupSet): Problem {
  return {
    code: 'differential-without-full',
    severity: 'warning',
    database: diff.databaseName,
    message: `The ${describeBackup(diff)} is newer than what can be restored, but its full backup is missing.`,
    hint: `Find the full backup whose checkpoint LSN is ${diff.differentialBaseLsn}. It may be another tool's snapshot.`,
  };
}

export function unreadableProblem(path: string, error: Unreadable, severity: Problem['severity']): Problem {
  if (error.lacksCertificate)
    return { code: 'certificate-missing', severity, message: `${path}: ${error.message}`, hint: error.hint };
  const skip = severity === 'error' ? ' It may hold later work; add --skip-unreadable to restore without it.' : '';
  return { code: 'file-unreadable', severity, message: `${path}: ${error.message}`, hint: error.hint + skip };
}

export function isAboutUnreadFile({ code }: Problem): boolean {
  return code === 'file-unreadable' || code === 'certificate-missing';
}

/**
 * Rewords `no-full-backup` problems when some files could not be read. The backups may be among those, so the name and
 * the path may not be at fault.
 */
export function withUnreadInMind(problems: Problem[]): Problem[] {
  const mayHideBackups = ({ code, severity }: Problem): boolean =>
    code === 'certificate-missing' || (code === 'file-unreadable' && severity === 'error');
  if (!problems.some(mayHideBackups)) return problems;
  return problems.map((problem) =>
    problem.code === 'no-full-backup'
      ? {
          ...problem,
          message: `${problem.message.replace(/\.$/, '')}, unless it is among the files that cannot be read.`,
          hint: `First put right what is reported about those files. ${problem.hint}`,
        }
      : problem,
  );
}
