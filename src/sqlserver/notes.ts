import { createHash } from 'node:crypto';
import type { ReadNote } from './read-marks.js';
import { type Row, text } from './rows.js';
import { quoteText } from './statements/quote.js';

// SQL Server keeps no record of a drill, of a check on a standby, or of a file that failed to restore. The server that
// did the work gets a note of it, as an extended property of master. Losing a note only means that the work is redone,
// or that a wait starts again.

export interface CheckNote {
  /** The latest attempt. */
  at: number;
  error?: string;
  /** The latest pass, the moment that it restored to, and how long the restore took. */
  passed?: { at: number; moment?: number; restoreSeconds?: number };
}

export interface DamageNote {
  store: string | null;
  path: string;
  /** Of the file as it was listed, so that a repaired file no longer matches. */
  modified: number | null;
  error: string;
}

/** When a cause to delete or drop something was first seen. */
export interface WaitNote {
  since: number;
  lasts: number;
  /** Of a purge: the moment up to which it would delete. */
  reach?: number | undefined;
}

/**
 * A file that a store refused to delete. It extends `WaitNote` so that it is dropped like any other wait that is no
 * longer needed.
 */
export interface LockNote extends WaitNote {
  store: string;
  /** The file's path. The key is not `path`, because the first release would take that for a damage note. */
  locked: string;
  /** The store said when the lock ends. */
  isDated: boolean;
  refusal: string;
}

/**
 * A file that is being copied out of a snapshot. Its keys differ from all those of the first release's notes, so that
 * release cannot mistake it for one of them.
 */
interface CopyNote {
  copy: string;
  database: string;
  /** The newest id in msdb's history of restores when the copy began. */
  afterRestore: number;
}

type Note = CheckNote | DamageNote | WaitNote | LockNote | ReadNote | CopyNote;

export type Notes = Map<string, Note>;

const PREFIX = 'powerbak:';

export const NOTES_QUERY = notesQuery(PREFIX);

/** Reads the extended properties of master whose names start with `prefix`. */
export function notesQuery(prefix: string): string {
  return `SELECT name, CAST(value AS nvarchar(4000)) AS value FROM sys.extended_properties
WHERE class = 0 AND name LIKE N'${prefix}%'`;
}

/** The subject is hashed, as a property's name holds only 128 characters. */
export function noteKey(
  kind: 'drill' | 'check' | 'damage' | 'gone' | 'purge' | 'evicted' | 'lock' | 'read' | 'copy',
  ...subject: string[]
): string {
  return `${PREFIX}${kind}:${createHash('sha256').update(JSON.stringify(subject)).digest('hex').slice(0, 24)}`;
}

export function notesFrom(rows: readonly Row[]): Notes {
  const notes: Notes = new Map();
  for (const row of rows) {
    try {
      const note: unknown = JSON.parse(text(row.value));
      if (typeof note === 'object' && note !== null) notes.set(text(row.name), note as Note);
    } catch {
      // Edited by hand. It counts as lost, and is written anew.
    }
  }
  return notes;
}

export function checkNote(notes: Notes, key: string): CheckNote | undefined {
  const note = notes.get(key);
  return note && 'at' in note ? note : undefined;
}

export function waitNote(notes: Notes, key: string): WaitNote | undefined {
  const note = notes.get(key);
  return note && 'since' in note && Number.isFinite(note.since + note.lasts) ? note : undefined;
}

export function lockNotes(notes: Notes): LockNote[] {
  return [...notes].flatMap(([key, note]) => ('locked' in note && waitNote(notes, key) ? note : []));
}

export function copyNotes(notes: Notes): CopyNote[] {
  const isSound = (key: string, { copy, database, afterRestore }: CopyNote): boolean =>
    key === noteKey('copy', copy) && typeof database === 'string' && Number.isInteger(afterRestore);
  return [...notes].flatMap(([key, note]) => ('copy' in note && isSound(key, note) ? note : []));
}

export function readNote(notes: Notes, key: string): ReadNote | undefined {
  const note = notes.get(key);
  const isMarks = (marks: unknown): boolean => Array.isArray(marks) && marks.every(Array.isArray);
  return note && 'reads' in note && note.reads && Object.values(note.reads).every(isMarks) ? note : undefined;
}

const exists = (key: string): string =>
  `EXISTS (SELECT 1 FROM sys.extended_properties WHERE class = 0 AND name = ${quoteText(key)})`;

export function writeNoteStatement(key: string, note: Note): string {
  const value = JSON.stringify('error' in note ? { ...note, error: note.error?.slice(0, 500) } : note);
  return setPropertyStatement(key, quoteText(value));
}

/** Adds or replaces an extended property of master. `value` is a T-SQL literal or variable. */
export function setPropertyStatement(key: string, value: string): string {
  const call = `@name = ${quoteText(key)}, @value = ${value}`;
  return `IF ${exists(key)} EXEC sys.sp_updateextendedproperty ${call} ELSE EXEC sys.sp_addextendedproperty ${call};`;
}

export function dropNoteStatement(key: string): string {
  return `IF ${exists(key)} EXEC sys.sp_dropextendedproperty @name = ${quoteText(key)};`;
}
