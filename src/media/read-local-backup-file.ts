import { open } from 'node:fs/promises';
import type { ByteSource } from './backup-file.js';
import { isLeftover } from './containers/powerbak-archive.js';
import { type BackupFileDetails, readBackupFile } from './read-backup-file.js';
import { leftover } from './unreadable.js';

export async function readLocalBackupFile(path: string, onRead?: () => void): Promise<BackupFileDetails> {
  if (isLeftover(path)) throw leftover();
  return withLocalFile(path, readBackupFile, onRead);
}

export async function withLocalFile<T>(
  path: string,
  use: (source: ByteSource) => Promise<T>,
  onRead?: () => void,
): Promise<T> {
  const handle = await open(path, 'r');
  const read = async (offset: number, length: number): Promise<Buffer> => {
    const buffer = Buffer.allocUnsafe(length);
    let filled = 0;
    while (filled < length) {
      const { bytesRead } = await handle.read(buffer, filled, length - filled, offset + filled);
      if (bytesRead === 0) break;
      filled += bytesRead;
      onRead?.();
    }
    return buffer.subarray(0, filled);
  };
  try {
    return await use({ size: (await handle.stat()).size, read });
  } finally {
    await handle.close();
  }
}
