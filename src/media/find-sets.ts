import type { ByteSource } from './backup-file.js';
import { BLOCK_ALIGNMENT, BLOCK_SIZES, isBlock, isFilemark } from './blocks.js';
import type { Extent } from './containers/container.js';
import { readSize } from './fields.js';
import { damaged, unfinished, unsupported } from './unreadable.js';

/** `WITH FILE =` takes a 16-bit number. */
const MAX_SETS = 65_535;

/** Where each set lies, read from the filemark that ends the file. A filemark is one device block long. */
export async function findSets(source: ByteSource): Promise<{ blockSize: number; extents: Extent[] }> {
  const blockSize = await findBlockSize(source);
  const first = Math.max(BLOCK_ALIGNMENT, blockSize);

  // Collects the filemarks' offsets, newest first. Each lists only a limited number of earlier ones, so the walk goes
  // on from the oldest that it lists.
  let oldest = source.size - blockSize;
  const marks = [oldest];
  while (oldest > first) {
    const earlier = listedMarks(await source.read(oldest, blockSize));
    if (earlier.length === 0 || marks.length > 2 * MAX_SETS) throw unsupported('its filemarks do not list its sets');
    for (const mark of earlier) {
      if (mark + blockSize > oldest) throw damaged('its filemarks are out of order');
      marks.push(mark);
      oldest = mark;
    }
  }
  // One filemark follows the label, and each set adds two: one behind its data, and one behind its closing blocks.
  if (marks.length < 3 || marks.length % 2 === 0) throw unfinished();

  const extents: Extent[] = [];
  for (let index = marks.length - 1; index > 0; index -= 2) {
    extents.push({ start: (marks[index] ?? 0) + blockSize, end: marks[index - 1] ?? 0 });
  }
  return { blockSize, extents };
}

async function findBlockSize(source: ByteSource): Promise<number> {
  for (const size of BLOCK_SIZES.filter((each) => each < source.size))
    if (isFilemark(await source.read(source.size - size, size), 0, size)) return size;
  throw unfinished();
}

function listedMarks(filemark: Buffer): number[] {
  if (!isBlock(filemark, 0, 'SFMB')) throw damaged('a filemark is missing');
  // SQL Server 2005 has no flag here, and its list starts at once.
  const listAt = filemark.readUInt32LE(4) >>> 31 ? filemark.readUInt32LE(60) : 60;
  const length = filemark.readUInt32LE(56);
  if (listAt + 8 * length > filemark.length) throw damaged('a filemark lists more than it can hold');
  const marks: number[] = [];
  for (let index = 0; index < length; index++) marks.push(readSize(filemark, listAt + 8 * index));
  return marks;
}
