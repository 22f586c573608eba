// Records when the files of one database in one store were last read through. There may be a million, and a note holds
// 4,000 characters, so it lists ranges of backups by their finish times.

import type { BackupType } from '../chain/backup-set.js';
import { maxBy } from '../common/collections.js';
import { SECOND } from '../common/units.js';

/** The backups that finished later than `after`, and no later than `through`, were read at `at`. In whole seconds. */
type ReadMark = [after: number, through: number, at: number];

export interface ReadNote {
  family: string;
  /** In order. The types are kept apart, as a log and a full may finish in the same second. */
  reads: Partial<Record<BackupType, ReadMark[]>>;
}

/** The most ranges that a note keeps for each type of backup. */
const MOST_MARKS = 30;

const seconds = (time: number): number => Math.floor(time / SECOND);

export function lastRead(note: ReadNote | undefined, { type, finish }: { type: BackupType; finish: number }) {
  const time = seconds(finish);
  const at = note?.reads[type]?.find(([after, through]) => after < time && time <= through)?.[2];
  // A reading from before the backup finished cannot have covered it.
  return at !== undefined && at >= time ? at * SECOND : undefined;
}

/** The moments at which one range ends and another may begin. */
export function edgesOf({ reads }: ReadNote): number[] {
  return Object.values(reads).flatMap((marks) =>
    marks.flatMap(([after, through]) => [after * SECOND, through * SECOND]),
  );
}

/**
 * The note with these backups marked as read at `at`. Each one's `after` is the finish of the previous backup of its
 * type in that store.
 */
export function withReads(
  note: ReadNote,
  read: readonly { type: BackupType; after: number; finish: number }[],
  at: number,
): ReadNote {
  const reads = { ...note.reads };
  for (const { type, after, finish } of read.toSorted((a, b) => a.finish - b.finish)) {
    const through = seconds(finish);
    reads[type] = withMark(reads[type] ?? [], [Math.min(seconds(after), through - 1), through, seconds(at)]);
  }
  for (const marks of Object.values(reads)) while (marks.length > MOST_MARKS) shorten(marks);
  return { ...note, reads };
}

function withMark(marks: readonly ReadMark[], [from, to, now]: ReadMark): ReadMark[] {
  const before = marks.flatMap(([after, through, at]): ReadMark[] =>
    after < from ? [[after, Math.min(through, from), at]] : [],
  );
  const behind = marks.flatMap(([after, through, at]): ReadMark[] =>
    through > to ? [[Math.max(after, to), through, at]] : [],
  );
  const last = before.at(-1);
  if (last?.[1] === from && last[2] === now) last[1] = to;
  else before.push([from, to, now]);
  return [...before, ...behind];
}

/**
 * Joins the two adjacent ranges whose read times are closest. The earlier time is kept, so that no file seems more
 * recently read than it was.
 */
function shorten(marks: ReadMark[]): void {
  const pairs = marks.flatMap((mark, index) => {
    const next = marks[index + 1];
    return next && next[0] === mark[1] ? { index, mark, next } : [];
  });
  const pair = maxBy(pairs, ({ mark, next }) => -Math.abs(mark[2] - next[2]));
  if (pair) marks.splice(pair.index, 2, [pair.mark[0], pair.next[1], Math.min(pair.mark[2], pair.next[2])]);
  else marks.shift();
}
