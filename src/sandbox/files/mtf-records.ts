import { type BackupSet, filegroupsOf, hasFlag, type MediaLabel } from './backup-set.js';
import { writeDate, writeGuid, writeLsn } from './fields.js';
import { toJson } from './json.js';
import { block, FILEMARK_BYTES, OWN_STREAM, withStrings } from './mtf-blocks.js';

export const VENDOR_ID = 4608;

export function labelBlock(label: MediaLabel): Buffer {
  const head = Buffer.alloc(96);
  head.writeUInt32LE(Number.parseInt(label.familyGuid.slice(0, 8), 16), 52);
  head.writeUInt16LE(FILEMARK_BYTES / 512, 64);
  head.writeUInt16LE(VENDOR_ID, 86);
  writeDate(head, 88, label.date);
  const stripe = Buffer.alloc(32);
  writeGuid(stripe, 0, label.mediaSetGuid);
  stripe.writeUInt16LE(label.familyCount, 20);
  stripe.writeUInt16LE(label.mirrorCount, 22);
  stripe.writeUInt16LE(label.familyNumber, 24);
  const streams: [string, Buffer][] = [
    ['RAID', stripe],
    [OWN_STREAM, toJson(label)],
  ];
  return block('TAPE', 0, streams, withStrings(head, { 80: 'Microsoft SQL Server\0\0' }));
}

export function openingBlock(set: BackupSet, position: number): Buffer {
  const head = Buffer.alloc(116);
  head.writeUInt32LE((set.type === 'I' ? 8 : 4) | (hasFlag(set, 'copyOnly') ? 2 : 0), 52);
  head.writeUInt16LE(position, 62);
  writeDate(head, 88, set.start);
  head.set(set.software.slice(0, 2), 93);
  head.writeInt8(set.utcOffsetMinutes / 15, 95);
  writeGuid(head, 100, set.guid);
  return block('SSET', 0, [], withStrings(head, { 64: set.name, 68: set.description, 76: set.userName }));
}

/** The content of an MQCI stream. The copy that opens a set has no finish time. */
export function headerRecords(set: BackupSet, finished: boolean): Buffer {
  const filegroups = filegroupsOf(set.files);
  const groups = filegroups.map((name, index) => {
    const group = Buffer.alloc(24);
    group.writeUInt32LE(index + 1, 12);
    return record('SFGI', group, { 16: name });
  });
  const files = set.files.map(({ id, type, filegroup, bytes, name, path, guid }) => {
    const file = Buffer.alloc(272);
    file.writeUInt32LE(id, 20);
    file.writeUInt32LE('DLSF'.indexOf(type) + 1, 28);
    file.writeUInt32LE(filegroups.indexOf(filegroup ?? '') + 1, 36);
    file.writeBigUInt64LE(BigInt(bytes), 40);
    writeGuid(file, 186, guid);
    return record('SFIN', file, { 48: name, 52: path });
  });
  return Buffer.concat([setRecord(set, finished), ...groups, ...files]);
}

function setRecord(set: BackupSet, finished: boolean): Buffer {
  const info = Buffer.alloc(400);
  const [major = 0, minor = 0, build = 0] = set.software;
  info.writeUInt32LE(set.flags, 8);
  info.writeUInt16LE(build, 24);
  info.set([minor, major], 26);
  const { firstLsn, lastLsn, checkpointLsn, databaseBackupLsn, fork, base } = set;
  const lsns = {
    32: firstLsn,
    42: lastLsn,
    52: checkpointLsn,
    62: databaseBackupLsn,
    144: lastLsn,
    172: fork.parent?.lsn,
    260: base?.lsn,
  };
  for (const [at, lsn] of Object.entries(lsns)) writeLsn(info, Number(at), lsn);
  const guids = { 124: set.databaseGuid, 156: fork.id, 184: fork.parent?.id, 224: set.familyGuid, 272: base?.guid };
  for (const [at, guid] of Object.entries(guids)) writeGuid(info, Number(at), guid);
  writeDate(info, 72, set.created);
  writeDate(info, 77, set.start);
  if (finished) writeDate(info, 82, set.finish);
  info.write(set.type, 87, 'latin1');
  info.writeUInt8(set.compatibilityLevel, 91);
  info.writeUInt16LE(set.databaseVersion, 94);
  info.writeUInt8({ FULL: 0, BULK_LOGGED: 4, SIMPLE: 8 }[set.recoveryModel], 244);
  for (const at of [96, 344]) info.writeBigUInt64LE(BigInt(set.bytes), at);
  return record('SCIN', info, { 104: set.databaseName, 108: set.serverName });
}

function record(tag: string, fixed: Buffer, strings: Record<number, string>): Buffer {
  const whole = withStrings(fixed, strings);
  whole.write(tag, 'latin1');
  whole.writeUInt32LE(whole.length, 4);
  return whole;
}
