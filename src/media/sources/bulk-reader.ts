import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { isLeftover } from '../containers/powerbak-archive.js';
import { type BackupFileDetails, readBackupFile } from '../read-backup-file.js';
import { readLocalBackupFile } from '../read-local-backup-file.js';

const PATIENCE_MILLISECONDS = 50;
const ALLOWANCE_PER_FILE = 0.3;
/**
 * The most milliseconds that one call counts for. A busy machine makes a few calls very slow, and that must not be
 * taken for a slow disk, which makes most of them slow.
 */
const MOST_PER_CALL = 2;

const SCRATCH_BYTES = 128 * 1024;

/**
 * `readLocalBackupFile` for many files, in a command that has nothing else to do. Blocking reads are several times
 * cheaper on a local disk. Once the disk proves slow, reads go to the thread pool, where they overlap.
 */
export function bulkReader(): (path: string) => Promise<BackupFileDetails> {
  let patience = PATIENCE_MILLISECONDS;
  const timed = <T>(call: () => T): T => {
    const began = performance.now();
    const result = call();
    patience -= Math.min(performance.now() - began, MOST_PER_CALL);
    return result;
  };
  // Buffers are used again, since allocating them would cost more than reading the file. That is safe because a parsed
  // header keeps no reference to them.
  const spare: Buffer[] = [];
  return async (path) => {
    if (patience < 0 || isLeftover(path)) return readLocalBackupFile(path);
    patience += ALLOWANCE_PER_FILE;
    const descriptor = timed(() => openSync(path, 'r'));
    const scratch = spare.pop() ?? Buffer.allocUnsafeSlow(SCRATCH_BYTES);
    let used = 0;
    const read = async (offset: number, length: number): Promise<Buffer> => {
      const [buffer, at] = used + length <= SCRATCH_BYTES ? [scratch, used] : [Buffer.allocUnsafeSlow(length), 0];
      if (buffer === scratch) used += length;
      return buffer.subarray(at, at + timed(() => readSync(descriptor, buffer, at, length, offset)));
    };
    try {
      return await readBackupFile({ size: fstatSync(descriptor).size, read });
    } finally {
      closeSync(descriptor);
      spare.push(scratch);
    }
  };
}
