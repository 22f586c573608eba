import { type BackupSet, type DatabaseFile, forkInside, hasFlag } from '../../files/backup-set.js';
import { sqlError } from '../../sql/errors.js';
import { withFileChanged, withoutFile } from '../database/alter-files.js';
import { setFiles } from '../database/database-files.js';
import { applyChange } from '../log.js';
import type { Options } from '../options.js';
import type { Database, Image, LogRecord } from '../state.js';
import { type PlannedRestore, type Restore, timeOption } from './restore-data.js';
import { placeFiles } from './restore-files.js';
import { enterRestoring } from './restore-states.js';

export function planLog({ server, name, source, options }: Restore, database: Database): PlannedRestore {
  const { set, payload } = source;
  const { image } = database;
  checkSequence(image, set);
  const records = payload?.records ?? recordsOfForeignLog(database, set);
  const stop = findStop(image, set, {
    records,
    endTime: payload?.time ?? set.finish,
    options,
    idleCounts: server.unconfirmed.stopAtReachedInIdleLog,
  });
  const end = stop.lsn ?? set.lastLsn;
  const due = records.filter(({ lsn }) => lsn >= image.nextLsn && lsn < end);
  // MOVE goes by the name in the log's file list, which is the last one that the file had.
  const listed = (file: DatabaseFile): DatabaseFile => set.files.find(({ guid }) => guid === file.guid) ?? file;
  const files = due.flatMap(({ changes }) =>
    changes.flatMap((change) => (change.kind === 'add-file' ? listed(change.file) : [])),
  );
  const goneBefore = (old: DatabaseFile, { createLsn }: DatabaseFile): boolean =>
    (listed(old).dropLsn ?? end) < (createLsn ?? 0n);
  const added = placeFiles(server, { name, existing: database, set, files, options, goneBefore });
  return {
    begin() {
      enterRestoring(database);
      return database;
    },
    apply() {
      for (const record of due) redo(database, record, added);
      if (end > image.nextLsn) moveTo(image, set, end, records);
      const time = due.at(-1)?.time ?? image.restoredTo?.time ?? 0;
      image.restoredTo = { time, tail: end === set.lastLsn && hasFlag(set, 'tail') };
      return stop.missed;
    },
  };
}

function checkSequence({ nextLsn, fork }: Image, set: BackupSet): void {
  if (set.firstLsn > nextLsn) throw sqlError(4305, set.firstLsn, nextLsn);
  const point = forkInside(set);
  const onOurFork = set.fork.id === fork.id && (!point || nextLsn >= point.lsn);
  const branchesAhead = point?.id === fork.id && nextLsn <= point.lsn;
  const onAnAncestor = fork.parent !== null && set.lastLsn <= fork.parent.lsn;
  if (!onOurFork && !branchesAhead && !onAnAncestor) throw sqlError(4330);
  if (set.lastLsn < nextLsn) throw sqlError(4326, set.lastLsn, nextLsn);
}

/** Of a real server's log, only the list of files can be read. */
function recordsOfForeignLog({ files }: Database, set: BackupSet): LogRecord[] {
  const added = set.files.filter(({ guid }) => !files.some((file) => file.guid === guid));
  return added.map((file) => ({ lsn: set.lastLsn - 1n, time: set.start, changes: [{ kind: 'add-file', file }] }));
}

interface Search {
  records: LogRecord[];
  endTime: number;
  options: Options;
  idleCounts: boolean;
}

/** `lsn` is the first record to leave out. `missed` means that the stop lies beyond this log. */
function findStop(
  image: Image,
  set: BackupSet,
  { records, endTime, options, idleCounts }: Search,
): { lsn?: bigint; missed?: 4322 | 4329 } {
  const ahead = records.filter(({ lsn }) => lsn >= image.nextLsn);
  const stopBefore = (record: LogRecord | undefined): { lsn?: bigint } => {
    if (record && hasFlag(set, 'bulkLogged')) throw sqlError(4341);
    return { lsn: record?.lsn };
  };
  const stopAt = timeOption(options.get('STOPAT')?.value);
  if (stopAt !== undefined) {
    if (stopAt < (image.restoredTo?.time ?? 0)) throw sqlError(4335);
    if (stopAt < endTime && hasFlag(set, 'bulkLogged')) throw sqlError(4341);
    const later = ahead.find(({ time }) => time > stopAt);
    return later || (idleCounts && stopAt <= endTime) ? stopBefore(later) : { missed: 4322 };
  }
  const option = options.get('STOPATMARK') ?? options.get('STOPBEFOREMARK');
  if (!option) return {};
  const including = option.name === 'STOPATMARK';
  const [, digits] = /^lsn:(\d+)$/i.exec(String(option.value)) ?? [];
  const after = timeOption(option.to) ?? Number.NEGATIVE_INFINITY;
  const lsn = digits ? BigInt(digits) : ahead.find(({ mark, time }) => mark === option.value && time >= after)?.lsn;
  if (lsn === undefined || lsn >= set.lastLsn) return { missed: 4329 };
  if (lsn < image.nextLsn - (including ? 1n : 0n)) throw sqlError(4335);
  return stopBefore(ahead.find((record) => (including ? record.lsn > lsn : record.lsn >= lsn)));
}

/** `placed` holds the files that the log adds, each with its path on this server. */
function redo(database: Database, { changes, time }: LogRecord, placed: DatabaseFile[]): void {
  const { image, server } = database;
  for (const change of changes) {
    const { files } = database;
    if (change.kind === 'add-file') {
      const { path } = placed.find(({ guid }) => guid === change.file.guid) ?? change.file;
      setFiles(database, [...files, { ...change.file, path }]);
    }
    if (change.kind === 'remove-file') setFiles(database, withoutFile(files, change.file.id));
    if (change.kind === 'rename-file') setFiles(database, withFileChanged(files, change.id, { name: change.name }));
    if (change.kind === 'read-only') database.readOnly = change.readOnly;
    if (change.kind === 'differential-base' && server.unconfirmed.differentialBaseFollowsLogs)
      Object.assign(image, { differentialBase: change.base, databaseBackupLsn: change.checkpointLsn });
    applyChange(image.content, change);
  }
  image.content.lastCommit = time;
}

/** After a stop inside a log, the next log backup starts where that log did, and so holds the coming fork. */
function moveTo(image: Image, set: BackupSet, end: bigint, records: LogRecord[]): void {
  const point = forkInside(set);
  const forked = !point || end > point.lsn;
  const from = end === set.lastLsn ? end : point && forked ? point.lsn : set.firstLsn;
  if (forked) image.fork = set.fork;
  image.nextLsn = end;
  image.lastLogBackupLsn = from;
  image.log = records.filter(({ lsn }) => lsn >= from && lsn < end);
  image.recoveryModel = set.recoveryModel;
}
