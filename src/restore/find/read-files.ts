import { mapLimit } from '../../common/collections.js';
import { codeOf, messageOf, PowerbakError } from '../../common/errors.js';
import { type BackupFile, UnreadableBackupError } from '../../media/backup-file.js';
import type { FileResult, Unreadable } from '../../media/file-result.js';
import { ArchivedFileError } from '../../stores/store.js';
import { Refused } from '../refuse.js';

const FILES_AT_ONCE = 16;
const BACKUP_NAME = /\.(bak|trn|dif|diff|dat)_?$/i;

export const ARCHIVED: Unreadable = {
  reason: 'inaccessible',
  message: 'It is in an archive tier.',
  hint: 'For a moment that needs an archived file, bring it back from the archive first.',
};

export function readFiles<F extends BackupFile>(
  paths: readonly string[],
  read: (path: string) => Promise<F>,
): Promise<FileResult<F>[]> {
  return mapLimit(paths, FILES_AT_ONCE, (path) =>
    read(path).then(
      (file) => ({ path, file }),
      (error) => ({ path, error: unreadable(error) }),
    ),
  );
}

export function unreadable(error: unknown): Unreadable {
  // A listing does not show every archived object as such.
  if (error instanceof ArchivedFileError) return ARCHIVED;
  if (error instanceof Refused && error.code === 'certificate-missing')
    return { reason: 'inaccessible', message: error.message, hint: error.hint, lacksCertificate: true };
  if (codeOf(error) === 'ENOENT')
    return {
      reason: 'inaccessible',
      message: 'There is no such file or folder.',
      hint: 'Check the path, and that its share is mounted.',
    };
  return {
    reason: error instanceof UnreadableBackupError ? error.reason : 'inaccessible',
    message: messageOf(error),
    hint: error instanceof PowerbakError ? error.hint : 'Check its permissions, and whether another program holds it.',
    opening: error instanceof UnreadableBackupError ? error.opening : undefined,
  };
}

/**
 * Whether a file is worth opening. Backups can have any name, so only two kinds are skipped: snapshot metadata, which
 * would pass for a backup, and empty files that are not named like one.
 */
export function mayBeBackup(file: { path: string; bytes: number | null }): boolean {
  return !/\.bkm$/i.test(file.path) && (file.bytes !== 0 || BACKUP_NAME.test(file.path));
}

/** A file that is no backup and does not claim to be one, such as a job's log. */
export function isUnrelatedFile({ path, error }: FileResult): boolean {
  return error?.reason === 'not-a-backup' && !BACKUP_NAME.test(path);
}
