import { type BackupFile, type BackupHeader, type ByteSource, UnreadableBackupError } from './backup-file.js';
import { BLOCK_ALIGNMENT, findStream, isBlock } from './blocks.js';
import { compressedContainer } from './containers/compressed-container.js';
import { plainContainer } from './containers/plain-container.js';
import { openArchive, startsAsArchive, streamArchive } from './containers/powerbak-archive.js';
import { hasTag, readGuid, readWallClock } from './fields.js';
import { findSets } from './find-sets.js';
import { parseHeader } from './parse-header.js';
import { readOpening } from './read-opening.js';
import { cacheEnds } from './sources/cache-ends.js';
import { keepEnds } from './sources/keep-ends.js';
import { damaged, notABackup, unfinished } from './unreadable.js';

/** What the file itself shows beyond what a restore needs. */
export interface BackupFileDetails extends BackupFile {
  container: 'MTF' | 'MSSQLBAK';
  blockSize: number;
  /** On the server's wall clock, as if that showed UTC. */
  mediaDate: number;
  mediaPassword: boolean;
}

/** Reads the headers of a backup with no server. Throws `UnreadableBackupError` for what is wrong with the file. */
export async function readBackupFile(file: ByteSource): Promise<BackupFileDetails> {
  const source = await cacheEnds(file);
  if (!startsAsArchive(await source.read(0, BLOCK_ALIGNMENT))) {
    return readNativeFile(source).catch(async (error) => {
      if (error instanceof UnreadableBackupError && (error.reason === 'unfinished' || error.reason === 'damaged'))
        error.opening = await readOpening(source);
      throw error;
    });
  }
  const archive = await openArchive(source);
  const native = archive.isCompressed ? await keepEnds(streamArchive(archive)) : archive.payload;
  return { ...(await readNativeFile(native)), isArchive: true };
}

async function readNativeFile(source: ByteSource): Promise<BackupFileDetails> {
  const head = await source.read(0, BLOCK_ALIGNMENT);
  const isCompressed = hasTag(head, 0, 'MSSQLBAK');
  if (!isCompressed && !hasTag(head, 0, 'TAPE')) {
    // A copy may set the file's size first and fill it afterwards.
    throw head.every((byte) => byte === 0) ? unfinished() : notABackup('it does not start as one');
  }
  if (head.length < BLOCK_ALIGNMENT) throw unfinished();

  const container = isCompressed ? compressedContainer(source, head) : plainContainer(source);
  const { blockSize, extents } = await findSets(source);
  const label = await container.readLabel();
  if (!isBlock(label, 0, 'TAPE')) throw damaged('its media label fails its checksum');
  const stripe = findStream(label, 'RAID');
  if (stripe.length < 26) throw damaged('its media label is too short');
  const [familyCount, familyNumber] = [stripe.readUInt16LE(20), stripe.readUInt16LE(24)];
  if (familyNumber < 1 || familyNumber > familyCount || familyCount > 64) {
    throw damaged(`it claims to be stripe ${familyNumber} of ${familyCount}`);
  }

  const sets: BackupHeader[] = [];
  for (const extent of extents)
    sets.push(parseHeader(await container.readOpening(extent), await container.readTrailer(extent)));
  return {
    container: isCompressed ? 'MSSQLBAK' : 'MTF',
    blockSize,
    mediaSetGuid: readGuid(stripe, 0),
    mediaDate: readWallClock(label, 88),
    familyCount,
    familyNumber,
    mediaPassword: label.readUInt16LE(62) !== 0,
    sets,
  };
}
