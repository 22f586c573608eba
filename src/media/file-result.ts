import type { BackupFile, Opening, UnreadableReason } from './backup-file.js';

export interface Unreadable {
  /** `inaccessible` says nothing against the file: it is locked, or the way to it failed. */
  reason: UnreadableReason | 'inaccessible';
  message: string;
  hint: string;
  opening?: Opening;
  /** The server that was asked to read it lacks the certificate. */
  lacksCertificate?: boolean;
}

export type FileResult<F extends BackupFile = BackupFile> =
  { path: string; file: F; error?: undefined } | { path: string; file?: undefined; error: Unreadable };
