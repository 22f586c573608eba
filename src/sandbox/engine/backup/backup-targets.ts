import { messageOf } from '../../../common/errors.js';
import { appendSet, formatMedia, isOwnFile, labelOnly, readOwnFile } from '../../files/backup-container.js';
import type { BackupSet, MediaLabel } from '../../files/backup-set.js';
import { osError } from '../../files/disk.js';
import { encrypt, encryptorOf } from '../../files/encrypted-container.js';
import { SqlError, sqlError } from '../../sql/errors.js';
import { newGuid } from '../databases.js';
import { discards, fetchUrl } from '../devices/devices.js';
import { storageFor } from '../devices/url-devices.js';
import type { Device, LabelledDevice } from '../history.js';
import type { Options } from '../options.js';
import type { Server } from '../state.js';

/** A device that is about to take a backup, with the bytes that stay ahead of the new set. */
export interface Target extends LabelledDevice {
  bytes: Buffer;
  sets: number;
}

/** The labels of a new media set, one for each stripe. */
export function newLabels(server: Server, familyCount: number, mirrorCount: number, options: Options): MediaLabel[] {
  const mediaSetGuid = newGuid();
  return Array.from({ length: familyCount }, (_, index) => ({
    mediaSetGuid,
    familyGuid: newGuid(),
    familyCount,
    familyNumber: index + 1,
    mirrorCount,
    name: options.text('MEDIANAME')?.slice(0, 128) ?? null,
    description: options.text('MEDIADESCRIPTION')?.slice(0, 255) ?? null,
    date: Math.floor(server.clock.wall() / 1000) * 1000,
    compressed: options.has('COMPRESSION'),
  }));
}

export async function openTargets(server: Server, mirrors: Device[][], options: Options): Promise<Target[]> {
  const labels = newLabels(server, mirrors[0]?.length ?? 1, mirrors.length, options);
  const targets: Target[] = [];
  for (const [mirror, devices] of mirrors.entries()) {
    for (const [index, device] of devices.entries()) {
      if (!discards(device) && targets.some(({ path }) => path === device.path))
        throw sqlError(3201, device.path, osError('EBUSY'));
      const label = labels[index] as MediaLabel;
      const existing = await existingBytes(server, device, options);
      const kept = existing && keep(device, existing, label, options);
      targets.push({ ...device, mirror, ...(kept ?? { label, bytes: formatMedia(label), sets: 0 }) });
    }
  }
  const stray = targets.find(({ label }) => label.mediaSetGuid !== targets[0]?.label.mediaSetGuid);
  if (stray) throw sqlError(3258, stray.path);
  return targets;
}

async function existingBytes(server: Server, device: Device, options: Options): Promise<Buffer | undefined> {
  const { disk } = server;
  const { kind, path } = device;
  if (discards(device)) return undefined;
  if (kind === 'URL') {
    if ((await fetchUrl(server, path)) && !options.has('FORMAT')) throw sqlError(3296, path);
    return undefined;
  }
  if (!disk.hasFolderOf(path)) throw sqlError(3201, path, osError('ENOTDIR'));
  const found = disk.stat(path);
  if (found?.isDirectory() || server.fileOwners.has(disk.key(path))) throw sqlError(3201, path, osError('EACCES'));
  return found?.size && !options.has('FORMAT') ? disk.read(path) : undefined;
}

/**
 * What stays of an existing file: its label, and without INIT its backup sets too, to which the new one is appended.
 * Undefined if it is overwritten.
 */
function keep(
  { path }: Device,
  bytes: Buffer,
  wanted: MediaLabel,
  options: Options,
): Pick<Target, 'label' | 'bytes' | 'sets'> | undefined {
  const media = isOwnFile(bytes) ? readOwnFile(bytes) : undefined;
  const encrypted = encryptorOf(bytes) !== undefined || options.has('ENCRYPTION');
  if (!media && options.has('INIT')) return undefined;
  if (encrypted) throw sqlError(3095);
  if (!media) throw sqlError(3241, path);
  const { label } = media;
  if (label.familyCount !== wanted.familyCount) throw sqlError(3231, path, label.familyCount, wanted.familyCount);
  const clash = label.compressed ? 'NO_COMPRESSION' : 'COMPRESSION';
  if (options.has(clash)) throw sqlError(3098, clash);
  if (options.has('INIT')) return { label, bytes: labelOnly(bytes), sets: 0 };
  if (media.cutOff) throw sqlError(3266, path);
  return { label, bytes, sets: media.sets.length };
}

/** Adds a set to each target's bytes, with the payload shared out among the stripes, and returns it with its size. */
export function addSet(targets: Target[], unsized: BackupSet, payload: Buffer): BackupSet {
  const share = ({ label }: Target): Buffer => {
    const length = Math.ceil(payload.length / label.familyCount);
    return payload.subarray((label.familyNumber - 1) * length, label.familyNumber * length);
  };
  // A header holds the size of its own set, so the set is laid out twice.
  const growth = (target: Target): number =>
    appendSet(target.bytes, unsized, share(target)).length - target.bytes.length;
  const set = {
    ...unsized,
    bytes: targets.reduce((sum, target) => sum + (target.mirror === 0 ? growth(target) : 0), 0),
  };
  for (const target of targets) {
    target.bytes = appendSet(target.bytes, set, share(target));
    target.sets++;
  }
  return set;
}

/** Writes the files as they are when a backup has only just begun. A URL shows nothing until its upload is complete. */
export function writeUnfinished(server: Server, targets: Target[]): void {
  for (const target of targets.filter((each) => each.kind === 'DISK' && !discards(each))) {
    writeFile(server, target.path, Buffer.concat([target.bytes, Buffer.alloc(1024)]));
  }
}

export async function writeTargets(server: Server, targets: Target[], thumbprint: string | undefined): Promise<void> {
  // The devices of a backup are written in step, so when one runs out of room none is finished.
  const full = targets.find((target) => target.kind === 'DISK' && !discards(target) && server.disk.isFull(target.path));
  if (full) {
    for (const { kind, path, bytes } of targets.filter((each) => each.sets === 1 && !discards(each)))
      if (kind === 'DISK' && !server.disk.isFull(path)) writeFile(server, path, labelOnly(bytes));
    throw sqlError(3202, full.path, osError('ENOSPC'));
  }
  for (const { kind, path, bytes: plain } of targets.filter((target) => !discards(target))) {
    const bytes = thumbprint ? encrypt(plain, thumbprint) : plain;
    if (kind === 'DISK') writeFile(server, path, bytes);
    else await upload(server, path, bytes);
  }
}

function writeFile({ disk }: Server, path: string, bytes: Buffer): void {
  if (disk.isFull(path)) throw sqlError(3202, path, osError('ENOSPC'));
  try {
    disk.write(path, bytes);
  } catch (error) {
    throw sqlError(3201, path, osError(error));
  }
}

async function upload(server: Server, url: string, bytes: Buffer): Promise<void> {
  try {
    await storageFor(server, url).put(url, bytes);
  } catch (error) {
    throw error instanceof SqlError ? error : sqlError(3271, url, messageOf(error));
  }
}
