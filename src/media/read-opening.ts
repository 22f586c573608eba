import type { ByteSource, Opening } from './backup-file.js';
import { BLOCK_ALIGNMENT, BLOCK_SIZES, isBlock, isFilemark } from './blocks.js';
import { expandChunks } from './containers/compressed-container.js';
import { hasTag } from './fields.js';
import { parseOpening } from './parse-header.js';

/** How much to read: enough for the label, its filemark and the first blocks of a set, at the largest block size. */
const REACH = 256 * 1024;

/**
 * The database, type and start time in the first blocks of a file that is cut short or damaged. Undefined if not even
 * those can be read.
 */
export async function readOpening(source: ByteSource): Promise<Opening | undefined> {
  try {
    const head = await source.read(0, REACH);
    for (const size of BLOCK_SIZES) {
      const mark = Math.max(BLOCK_ALIGNMENT, size);
      if (!isFilemark(head, mark, size)) continue;
      const stored = head.subarray(mark + size);
      const set = hasTag(head, 0, 'MSSQLBAK') ? expandChunks(stored, 3 * BLOCK_ALIGNMENT) : stored;
      for (let at = 0; at < set.length; at += BLOCK_ALIGNMENT)
        if (isBlock(set, at, 'MSCI')) return parseOpening(set, set.subarray(at));
    }
  } catch {
    // The caller already has an error that says what is wrong with the file.
  }
  return undefined;
}
