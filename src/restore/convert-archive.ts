import { randomBytes } from 'node:crypto';
import { createWriteStream, existsSync } from 'node:fs';
import { open, rm } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { codeOf, messageOf, PowerbakError } from '../common/errors.js';
import { UnreadableBackupError } from '../media/backup-file.js';
import { isLeftover, openArchive, startsAsArchive, streamArchive } from '../media/containers/powerbak-archive.js';
import { readBackupFile } from '../media/read-backup-file.js';
import { withLocalFile } from '../media/read-local-backup-file.js';
import { leftover } from '../media/unreadable.js';
import { publishFile } from '../stores/folder/publish-file.js';

/** Writes the native backup inside a PowerBak archive to `target`, and returns its size. It never overwrites. */
export async function convertArchive(
  path: string,
  target: string,
  { verify = true, signal }: { verify?: boolean; signal?: AbortSignal } = {},
): Promise<number> {
  if (isLeftover(path)) throw leftover();
  const taken = new PowerbakError(`${target} already exists.`, 'Move it away, or choose another name with --out.');
  if (existsSync(target)) throw taken;
  // Named as PowerBak names its own unfinished files, so that nothing uses what a crash leaves behind.
  const partial = `${target}.${randomBytes(4).toString('hex')}.bak_`;
  try {
    await withLocalFile(path, async (source) => {
      if (!startsAsArchive(await source.read(0, 16))) {
        throw new PowerbakError('The file is not a PowerBak archive.', 'A native .bak or .trn needs no converting.');
      }
      await pipeline(streamArchive(await openArchive(source)), createWriteStream(partial, { flags: 'wx' }), { signal });
    });
    if (verify) await withLocalFile(partial, readBackupFile).catch(unlessOnlyAServerCanTell);
    const bytes = await flush(partial);
    if (!(await publishFile(partial, target, false))) throw taken;
    return bytes;
  } catch (error) {
    if (signal?.aborted) throw new PowerbakError('Stopped on request.', 'Nothing was left behind. Run it again.');
    if (!codeOf(error)) throw error;
    throw new PowerbakError(
      `Cannot convert ${path}: ${messageOf(error)}`,
      'Check the paths, their permissions and the free space.',
    );
  } finally {
    await rm(partial, { force: true }).catch(() => {});
  }
}

function unlessOnlyAServerCanTell(error: unknown): void {
  if (!(error instanceof UnreadableBackupError && error.needsServer)) throw error;
}

async function flush(path: string): Promise<number> {
  const handle = await open(path, 'r+');
  try {
    await handle.sync();
    return (await handle.stat()).size;
  } finally {
    await handle.close();
  }
}
