import type { BackupType } from '../chain/backup-set.js';
import { HOUR, MINUTE } from '../common/units.js';
import type { BackupHeader, DatabaseFile, Opening } from './backup-file.js';
import { findStream, isBlock } from './blocks.js';
import {
  BACKUP_TYPES,
  hasTag,
  NO_GUID,
  readGuid,
  readLsn,
  readSize,
  readText,
  readWallClock,
  recordedOffset,
} from './fields.js';
import { damaged, unsupported } from './unreadable.js';

/** What `RESTORE HEADERONLY` and `FILELISTONLY` show of a set, from its opening block and its trailer. */
export function parseHeader(opening: Buffer, trailer: Buffer): BackupHeader {
  const { records, info, type } = readRecords(opening, trailer);
  const flags = info.readUInt32LE(8);
  const [firstLsn, lastLsn] = [readLsn(info, 32), readLsn(info, 42)];
  if (firstLsn > lastLsn) throw damaged('its first LSN is after its last');
  const recoveryForkId = readGuid(info, 156);
  const parentForkLsn = readLsn(info, 172) || null;
  const parentForkId = orNull(readGuid(info, 184));
  // Every backup after a fork still names the parent fork. Only the log that holds the fork point spans two forks.
  const spansFork = type === 'log' && parentForkId !== null && parentForkLsn !== null && firstLsn <= parentForkLsn;
  const model = info.readUInt8(244);
  const { start, finish, utcOffsetMinutes } = parseTimes(opening, info);
  return {
    position: opening.readUInt16LE(62),
    type,
    databaseName: readText(info, 104),
    serverName: readText(info, 108),
    backupName: readText(opening, 64) || null,
    firstLsn,
    lastLsn,
    checkpointLsn: readLsn(info, 52),
    databaseBackupLsn: readLsn(info, 62),
    differentialBaseLsn: readLsn(info, 260) || null,
    differentialBaseGuid: orNull(readGuid(info, 272)),
    start,
    finish,
    utcOffsetMinutes,
    isCopyOnly: (flags & 0x400) !== 0 || (opening.readUInt32LE(52) & 0x2) !== 0,
    hasChecksums: (flags & 0x10) !== 0,
    flags,
    recoveryModel: model & 0x08 ? 'simple' : model & 0x04 ? 'bulk-logged' : 'full',
    familyGuid: readGuid(info, 224),
    bindingId: readGuid(info, 124),
    firstRecoveryForkId: spansFork ? parentForkId : recoveryForkId,
    recoveryForkId,
    forkPointLsn: spansFork ? parentForkLsn : null,
    parentForkId,
    parentForkLsn,
    backupSetGuid: readGuid(opening, 100),
    softwareVersion: `${info.readUInt8(27)}.${info.readUInt8(26)}.${info.readUInt16LE(24)}`,
    databaseVersion: info.readUInt16LE(94),
    compatibilityLevel: info.readUInt8(91),
    databaseFiles: parseDatabaseFiles(records),
  };
}

/** From the copy of the trailer that starts a set, whose LSNs and finish time are not yet final. */
export function parseOpening(opening: Buffer, copy: Buffer): Opening {
  const { info, type } = readRecords(opening, copy);
  return { type, databaseName: readText(info, 104), start: readWallClock(info, 77) - offsetOf(opening) * MINUTE };
}

function readRecords(opening: Buffer, trailer: Buffer): { records: Buffer[]; info: Buffer; type: BackupType } {
  if (!isBlock(opening, 0, 'SSET') || opening.length < 116) throw damaged('a backup set has no opening block');
  const records = splitRecords(findStream(trailer, 'MQCI'));
  const [info] = recordsOf(records, 'SCIN', 288);
  if (!info) throw damaged('its trailer does not describe the backup');
  const type = BACKUP_TYPES[info.toString('latin1', 87, 88)];
  if (!type) throw unsupported('it is a file, filegroup or partial backup');
  return { records, info, type };
}

function offsetOf(opening: Buffer): number {
  return recordedOffset(opening.readInt8(95)) ?? 0;
}

function orNull(guid: string): string | null {
  return guid === NO_GUID ? null : guid;
}

function parseTimes(opening: Buffer, info: Buffer): Pick<BackupHeader, 'start' | 'finish' | 'utcOffsetMinutes'> {
  const utcOffsetMinutes = offsetOf(opening);
  const start = readWallClock(info, 77) - utcOffsetMinutes * MINUTE;
  const finish = readWallClock(info, 82) - utcOffsetMinutes * MINUTE;
  // The offset is that of the start. A backup that seems to end before it began ran while the clocks went back.
  return { start, finish: finish < start ? Math.max(start, finish + HOUR) : finish, utcOffsetMinutes };
}

function parseDatabaseFiles(records: Buffer[]): DatabaseFile[] {
  const filegroups = new Map<number, string>();
  for (const group of recordsOf(records, 'SFGI', 20)) filegroups.set(group.readUInt32LE(12), readText(group, 16));
  return recordsOf(records, 'SFIN', 56).map((file) => {
    const kind = file.readUInt32LE(28);
    return {
      fileId: file.readUInt32LE(20),
      uniqueId: file.length >= 202 ? orNull(readGuid(file, 186)) : null,
      type: kind === 1 ? 'D' : kind === 2 ? 'L' : 'S',
      logicalName: readText(file, 48),
      physicalName: readText(file, 52),
      filegroup: filegroups.get(file.readUInt32LE(36)) ?? null,
      sizeBytes: readSize(file, 40),
    };
  });
}

/** Each record starts with a tag and a length that includes those 8 bytes. */
function splitRecords(stream: Buffer): Buffer[] {
  const records: Buffer[] = [];
  for (let at = 0; at + 8 <= stream.length; ) {
    const end = at + stream.readUInt32LE(at + 4);
    if (end < at + 8 || end > stream.length) throw damaged('a record in its trailer has a bad length');
    records.push(stream.subarray(at, end));
    at = end;
  }
  return records;
}

function recordsOf(records: Buffer[], tag: string, leastBytes: number): Buffer[] {
  const found = records.filter((record) => hasTag(record, 0, tag));
  if (found.some((record) => record.length < leastBytes)) throw damaged(`its ${tag} record is too short`);
  return found;
}
