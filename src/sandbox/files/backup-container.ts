import { createHash } from 'node:crypto';
import type { BackupSet, Media, MediaLabel } from './backup-set.js';
import { fromJson, toJson } from './json.js';
import { type Block, block, blockAt, filemark, OWN_STREAM, withStrings } from './mtf-blocks.js';
import { headerRecords, labelBlock, openingBlock } from './mtf-records.js';

/** The data is padded to this size, so that the middle of even an empty backup file is data, as in a real one. */
const LEAST_DATA_BYTES = 3072;

const digest = (bytes: Buffer): Buffer => createHash('sha1').update(bytes).digest();

export function formatMedia(label: MediaLabel): Buffer {
  return Buffer.concat([labelBlock(label), filemark([])]);
}

/** The file with one more set at its end. */
export function appendSet(file: Buffer, set: BackupSet, payload: Buffer): Buffer {
  const marks = blocksOf(file).flatMap(({ type, start }) => (type === 'SFMB' ? start : []));
  let body = openingBlock(set, (marks.length + 1) / 2);
  const add = (type: string, streams: [string, Buffer][], head?: Buffer): void => {
    body = Buffer.concat([body, block(type, body.length, streams, head)]);
  };
  add('VOLB', [], withStrings(Buffer.alloc(76), { 64: set.serverName }));
  add('MSCI', [
    ['MQCI', headerRecords(set, false)],
    [OWN_STREAM, toJson(set)],
  ]);
  const filler: [string, Buffer] = ['APAD', Buffer.alloc(Math.max(0, LEAST_DATA_BYTES - payload.length))];
  if (set.type === 'L') add('MSTL', [['MQTL', payload], filler]);
  else {
    add('MSDA', [['MQDA', payload], filler]);
    add('MSTL', []);
  }
  add('MSLS', [['MQCI', headerRecords(set, true)]]);
  const closing = [filemark(marks), block('ESET', 0, [[OWN_STREAM, digest(body)]]), block('ESET', 0, [])];
  return Buffer.concat([file, body, ...closing, filemark([...marks, file.length + body.length])]);
}

/** The part of a file that precedes its sets. */
export function labelOnly(file: Buffer): Buffer {
  return file.subarray(0, blocksOf(file)[1]?.end);
}

export function isOwnFile(head: Buffer): boolean {
  return head.toString('latin1', 0, 4) === 'TAPE' && blockAt(head, 0)?.streams.has(OWN_STREAM) === true;
}

/** Reads a file that the sandbox wrote. Undefined if a header is damaged. */
export function readOwnFile(file: Buffer): Media | undefined {
  const blocks = blocksOf(file);
  const label = fromJson<MediaLabel>(blocks[0]?.streams.get(OWN_STREAM));
  const marks = blocks.filter(({ type }) => type === 'SFMB');
  const sets: Media['sets'] = [];
  for (let index = 0; index + 2 < marks.length; index += 2) {
    const [opening, middle, closing] = marks.slice(index, index + 3) as [Block, Block, Block];
    const streamOf = (type: string, id: string): Buffer | undefined => {
      return blocks
        .find((each) => each.type === type && each.start > opening.start && each.start < closing.start)
        ?.streams.get(id);
    };
    const set = fromJson<BackupSet>(streamOf('MSCI', OWN_STREAM));
    if (!set) return undefined;
    const payload = streamOf('MSDA', 'MQDA') ?? streamOf('MSTL', 'MQTL') ?? Buffer.alloc(0);
    const intact = streamOf('ESET', OWN_STREAM)?.equals(digest(file.subarray(opening.end, middle.start))) ?? false;
    sets.push({ set, payload, intact });
  }
  return label && { label, sets, cutOff: sets.length === 0 || marks[2 * sets.length]?.end !== file.length };
}

function blocksOf(file: Buffer): Block[] {
  const blocks: Block[] = [];
  for (let next = blockAt(file, 0); next; next = blockAt(file, next.end)) blocks.push(next);
  return blocks;
}
