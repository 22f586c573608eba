import { randomBytes } from 'node:crypto';
import { hostname } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { codeOf } from '../../common/errors.js';
import type { Disk } from '../disk/disk.js';
import { isPartialTransfer, PARTIAL_SUFFIX } from '../partial-transfer.js';
import { shortHash } from '../store-layout.js';
import type { SourceFile } from '../transfer/transfer-end.js';
import { ifMissing } from './folder.js';

// A partial file is named `.NAME.VERSION.HOST-PID-RANDOM.powerbak-partial`, and has one writer. Another takes it over,
// by renaming it, only when the first is known to have stopped. So transfers need no lock, even on a shared disk.

/** Smaller files are sent again whole, which is quicker than asking what arrived. */
export const RESUMABLE_BYTES = 4 * 1024 * 1024;

export const HOST = shortHash(hostname());
const writing = new Set<string>();

function prefixOf(file: string, { size, version }: SourceFile): string {
  const name = basename(file);
  // With what is added, the name must still fit in 255 bytes.
  const shown = Buffer.byteLength(name) <= 200 ? name : [...name].slice(0, 50).join('');
  return `.${shown}.${shortHash(`${name}/${size}/${version}`)}.${HOST}-`;
}

/** The largest part of this file that a stopped transfer left behind. */
export async function findLeftover(
  disk: Disk,
  file: string,
  source: SourceFile,
): Promise<{ path: string; size: number } | undefined> {
  if (source.size < RESUMABLE_BYTES) return undefined;
  const prefix = prefixOf(file, source);
  let best: { path: string; size: number } | undefined;
  for (const name of (await disk('readdir', dirname(file)).catch(ifMissing)) ?? []) {
    if (!name.startsWith(prefix) || !isPartialTransfer(name)) continue;
    const pid = Number.parseInt(name.slice(prefix.length), 10);
    if (pid === process.pid ? writing.has(name) : isRunning(pid)) continue;
    const path = join(dirname(file), name);
    const found = await disk('lstat', path).catch(ifMissing);
    // A file with a second hard link was published just before a crash, so writing to it would change the finished
    // file.
    if (!found?.isFile || found.nlink > 1 || found.size > source.size) continue;
    if (found.size >= (best?.size ?? 0)) best = { path, size: found.size };
  }
  return best;
}

interface PartialFile {
  path: string;
  /** Whether it exists already, taken over from an earlier transfer. */
  resumed: boolean;
  release(): void;
}

export async function claimPartial(disk: Disk, file: string, source: SourceFile): Promise<PartialFile> {
  const name = `${prefixOf(file, source)}${process.pid}-${randomBytes(4).toString('hex')}${PARTIAL_SUFFIX}`;
  const path = join(dirname(file), name);
  const leftover = await findLeftover(disk, file, source);
  writing.add(name);
  const resumed =
    leftover !== undefined &&
    (await disk('rename', leftover.path, path).then(
      () => true,
      () => false,
    ));
  return { path, resumed, release: () => writing.delete(name) };
}

export function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) !== 'ESRCH';
  }
}
