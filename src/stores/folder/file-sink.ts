import { dirname } from 'node:path';
import { codeOf, messageOf, PowerbakError } from '../../common/errors.js';
import { formatBytes } from '../../common/units.js';
import { diskAt } from '../disk/disk.js';
import { moveBytes, openOnDisk, smallFile, type WritableFile } from '../disk/disk-file.js';
import { PART_BYTES } from '../disk/messages.js';
import { isPartialTransfer } from '../partial-transfer.js';
import { startChecksum } from '../transfer/checksum.js';
import { compareSink } from '../transfer/compare-sink.js';
import type { Flow, OpenSink, Sink, SourceFile } from '../transfer/transfer-end.js';
import { alteredOnTheWay, differentFileExists, InterruptedError } from '../transfer/transfer-errors.js';
import { fileSource } from './file-source.js';
import { fileWriter, UNFLUSHED_BYTES } from './file-writer.js';
import { type Folder, ifMissing, lockOn } from './folder.js';
import { claimPartial, findLeftover, RESUMABLE_BYTES } from './partial-file.js';

const FULL_DISK_HINT = 'Free some space there, or shorten the retention of that store.';

export function fileSink(folder: Folder, path: string, replace = false): OpenSink {
  return async (source, flow) => {
    const { file, found, refusal } = await survey(folder, path, replace);
    if (refusal) return compareSink(await fileSource({ root: folder.root, file, found }), source.size, flow, refusal);
    return writingSink(folder, file, found !== undefined, source, flow);
  };
}

/** The `offset` that a sink opened now would have. */
export async function bytesHeld(folder: Folder, path: string, replace: boolean, source: SourceFile): Promise<number> {
  const { file, refusal } = await survey(folder, path, replace);
  return refusal ? source.size : ((await findLeftover(diskAt(folder.root), file, source))?.size ?? 0);
}

/**
 * Looks at the destination. `refusal` is set if a file exists there and may not be replaced: it is the error to throw
 * if that differs from the source.
 */
async function survey(folder: Folder, path: string, replace: boolean) {
  if (isPartialTransfer(path)) throw new PowerbakError(`${path} is an unfinished transfer`, 'Copy the finished file.');
  const { file, found } = await diskAt(folder.root)('locate', folder, path);
  const refusal = found && (replace ? lockOn(folder, file, found) : differentFileExists(file));
  return { file, found, refusal };
}

async function create(folder: Folder, file: string, size: number): Promise<WritableFile> {
  if (size > PART_BYTES) return withFolderFor(folder, file, () => openOnDisk(folder.root, file, 'wx'));
  return smallFile(size, (bytes) =>
    withFolderFor(folder, file, () => moveBytes(folder.root, 'copy.writeSmall', [file], bytes, 'there')),
  );
}

/** Runs `make`. If that fails for a missing folder, makes the folder and tries again. */
async function withFolderFor<T>(folder: Folder, file: string, make: () => Promise<T>): Promise<T> {
  const disk = diskAt(folder.root);
  const result = await make().catch(ifMissing);
  if (result !== undefined) return result;
  const deepest = dirname(file);
  await disk('checkRoot', folder);
  await disk('mkdir', deepest);
  for (let made = deepest; made.length > folder.root.length; made = dirname(made))
    await disk('copy.flushFolder', dirname(made));
  return make();
}

async function writingSink(
  folder: Folder,
  file: string,
  replace: boolean,
  source: SourceFile,
  flow: Flow,
): Promise<Sink> {
  const disk = diskAt(folder.root);
  const sourceAt = async (path: string) => fileSource(await disk('entryAt', folder.root, path));
  const partial = await claimPartial(disk, file, source);
  let handle: WritableFile | undefined;
  const letGo = async (keep: boolean): Promise<void> => {
    await handle?.close().catch(() => {});
    if (!keep) await disk('unlink', partial.path).catch(() => {});
    partial.release();
  };
  const discard = async (error: unknown): Promise<never> => {
    // The partial file is kept only if the transfer was cancelled. On a failing or full disk, the space matters more
    // than resuming.
    await letGo(flow.signal.aborted && source.size >= RESUMABLE_BYTES);
    throw explain(file, error);
  };

  try {
    const held = partial.resumed ? await sourceAt(partial.path) : undefined;
    // A power cut may have left holes at the end of a partial file. Usually the source's checksum finds them. A costly
    // source is not read again, so that end is written again instead.
    const offset = Math.max(0, (held?.size ?? 0) - (source.isCostly ? UNFLUSHED_BYTES : 0));
    const [checksum, heldChecksum] = [startChecksum(), source.isCostly ? startChecksum() : undefined];
    let rest = offset;
    for await (const chunk of held?.read(0) ?? []) {
      flow.signal.throwIfAborted();
      for (const each of [checksum, heldChecksum]) each?.add(chunk.subarray(0, rest));
      flow.alive();
      rest -= chunk.length;
      if (rest <= 0) break;
    }
    flow.signal.throwIfAborted();
    handle = await (held ? openOnDisk(folder.root, partial.path, 'r+') : create(folder, partial.path, source.size));
    if (held) await handle.datasync();
    if (source.size >= RESUMABLE_BYTES) await checkRoom(folder, file, source.size - (held?.size ?? 0));
    const writer = fileWriter(handle, offset);

    const write = async (chunk: Buffer): Promise<void> => {
      for await (const piece of flow.pace(chunk)) {
        const writing = writer.write(piece);
        checksum.add(piece);
        await writing;
        flow.alive();
      }
    };
    const finish = async (expected: string): Promise<string[]> => {
      if (checksum.result() !== expected) throw alteredOnTheWay(file);
      // The append-only period counts from the file's time, which must be now even if the last byte came days ago.
      if (offset === source.size && held) await handle?.touch();
      await writer.flush();
      await handle?.close();
      if (await disk('copy.publish', partial.path, file, replace)) partial.release();
      else {
        await letGo(false);
        await compareSink(await sourceAt(file), source.size, flow, differentFileExists(file)).finish(expected);
      }
      return [];
    };
    return {
      offset,
      heldChecksum,
      write: (chunk) => write(chunk).catch(discard),
      finish: (expected) => finish(expected).catch(discard),
      async abandon() {
        await writer.flush().catch(() => {});
        await letGo(source.size >= RESUMABLE_BYTES);
      },
    };
  } catch (error) {
    return discard(error);
  }
}

/** Refuses a file that does not fit, since a full disk would also stop the backups that SQL Server writes to it. */
async function checkRoom({ root }: Folder, file: string, needed: number): Promise<void> {
  const disk = await diskAt(root)('statfs', dirname(file)).catch(() => undefined);
  // Some file systems report no size at all.
  if (!disk || disk.blocks === 0) return;
  // Blocks that are reserved for root do not count, even for root: SQL Server cannot use them.
  if (disk.bavail * disk.bsize >= needed) return;
  const free = formatBytes(disk.bavail * disk.bsize);
  throw new PowerbakError(`No room for ${file}: it needs ${formatBytes(needed)}, and ${free} is free`, FULL_DISK_HINT);
}

function explain(file: string, error: unknown): unknown {
  const code = codeOf(error);
  if (code === undefined) return error;
  const message = `Cannot write ${file}: ${messageOf(error)}`;
  // Another run may have cleared away the empty folder or the partial file.
  if (code === 'ENOENT') return new InterruptedError(message, 'Check that the disk is still mounted.');
  const full = code === 'ENOSPC' || code === 'EDQUOT';
  return new PowerbakError(
    message,
    full ? FULL_DISK_HINT : 'Check the disk, and that powerbak may write to the folder.',
  );
}
