import type { BackupSet } from '../chain/backup-set.js';
import type { Span } from '../chain/recoverable-spans.js';
import type { Problem } from '../common/problem.js';
import { formatInstant } from '../common/units.js';
import type { BackupFile } from '../media/backup-file.js';
import type { FileResult, Unreadable } from '../media/file-result.js';
import type { BackupFileDetails } from '../media/read-backup-file.js';
import type { SnapshotEntry } from '../snapshots/snapshot-record.js';
import { formatWallClock } from './describe/describe-backup.js';

/** The details are there only if powerbak read the file itself, and not through a server. */
export type InspectedFile = BackupFile & Partial<BackupFileDetails>;

/** Each path is `STORE:PATH`. A store that cannot be listed has one error under its name. */
export interface InspectedStore {
  isListed: boolean;
  files: FileResult<InspectedFile>[];
}

export interface InspectedDatabase {
  name: string;
  /** Set where several servers have a database of this name. */
  writtenBy?: string;
  earlierNames: string[];
  /** What `restore --database-of` takes, which is needed if other databases have had the name. */
  databaseOf: string;
  isAmbiguous: boolean;
  sets: BackupSet[];
  spans: Span[];
  problems: Problem[];
}

export interface InspectedSnapshot {
  path: string;
  entries: SnapshotEntry[];
  error?: Unreadable;
}

export interface Inspection {
  files: FileResult<InspectedFile>[];
  /** Only where a folder or store was read. */
  databases?: InspectedDatabase[];
  snapshots?: InspectedSnapshot[];
}

function gapsBetween(spans: readonly Span[]): Span[] {
  return spans.slice(1).map((span, index) => ({ from: spans[index]?.to ?? span.from, to: span.from }));
}

/** A set's times are on its server's wall clock, as `RESTORE HEADERONLY` shows them. Spans are in UTC. */
export function inspectionJson({ files, snapshots, databases }: Inspection): object {
  const spanJson = ({ from, to }: Span): object => ({ from: formatInstant(from), to: formatInstant(to) });
  return {
    files: files.map(fileJson),
    snapshots: snapshots?.map(({ path, entries, error }) => ({
      path,
      databases: entries.map(({ databaseName, of, finish, lastLsn }) => ({
        name: databaseName,
        of,
        at: formatInstant(finish),
        lastLsn,
      })),
      error: error?.message,
      hint: error?.hint,
    })),
    databases: databases?.map(({ name, writtenBy, earlierNames, databaseOf, spans, problems }) => ({
      name,
      writtenBy,
      earlierNames,
      databaseOf,
      spans: spans.map(spanJson),
      gaps: gapsBetween(spans).map(spanJson),
      problems,
    })),
  };
}

function fileJson({ path, file, error }: FileResult<InspectedFile>): object {
  if (!file) {
    const container = error.reason === 'not-a-backup' ? 'unrecognised' : undefined;
    return { path, container, sets: [], error: error.message, reason: error.reason, hint: error.hint };
  }
  const sets = file.sets.map((set) => ({
    ...set,
    databaseFiles: set.databaseFiles.map(({ uniqueId: _uniqueId, ...shown }) => shown),
    start: formatWallClock(set.start, set.utcOffsetMinutes),
    finish: formatWallClock(set.finish, set.utcOffsetMinutes),
  }));
  const mediaDate = file.mediaDate === undefined ? undefined : formatWallClock(file.mediaDate, 0);
  return { path, ...file, mediaDate, sets };
}
