import { PowerbakError } from '../../common/errors.js';
import { silenceLimit } from '../../common/silence.js';
import { formatBytes, MINUTE } from '../../common/units.js';
import { MissingFileError, type Store } from '../store.js';
import { copyBytesTo } from '../transfer/copy-bytes.js';
import type { OpenSink, OpenSource } from '../transfer/transfer-end.js';
import { transferEndOf } from './transfer-end-of.js';

// A record is a small file of powerbak's own. It travels as any other file does, so every agent can keep one.

const LARGEST_RECORD = 64 * 1024 * 1024;

/** Writes a record, or replaces it in one step. Throws `LockedFileError` if a different one is there and has to stay. */
export async function writeRecord(store: Store, path: string, bytes: Buffer, signal?: AbortSignal): Promise<void> {
  const end = transferEndOf(store, path);
  checkSize(path, bytes.length);
  signal?.throwIfAborted();
  if (end.put) return end.put(path, bytes);
  // A flush may queue behind a backup that is being written to the same disk.
  const options = { compress: false, replace: true, stallTimeout: MINUTE, signal };
  const { open } = await end.target(path, async () => bytes.length, options);
  const source: OpenSource = async () => ({
    size: bytes.length,
    version: crypto.randomUUID(),
    compress: false,
    async *read(start) {
      if (start < bytes.length) yield bytes.subarray(start);
    },
  });
  await copyBytesTo(path, source, { open }, options);
}

/** Undefined if the store has no such file. */
export async function readRecord(store: Store, path: string, signal?: AbortSignal): Promise<Buffer | undefined> {
  // Longer than a store's own deadlines, which say more about what hangs.
  const options = { compress: false, stallTimeout: 1.5 * silenceLimit(), signal };
  const source = transferEndOf(store, path).source(path, options);
  const chunks: Buffer[] = [];
  const open: OpenSink = async ({ size }) => {
    checkSize(path, size);
    return {
      offset: 0,
      write: async (chunk) => void chunks.push(Buffer.from(chunk)),
      finish: async () => [],
      abandon: async () => {},
    };
  };
  try {
    await copyBytesTo(path, async (flow) => ({ ...(await source(flow)), checksum: undefined }), { open }, options);
    return Buffer.concat(chunks);
  } catch (error) {
    if (error instanceof MissingFileError) return undefined;
    throw error;
  }
}

function checkSize(path: string, size: number): void {
  if (size <= LARGEST_RECORD) return;
  throw new PowerbakError(`${path} is too large for a record: ${formatBytes(size)}`, 'Move it out of the store.');
}
