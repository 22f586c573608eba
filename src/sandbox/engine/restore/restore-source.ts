import { type BackupSet, hasFlag, type Media } from '../../files/backup-set.js';
import { fromJson } from '../../files/json.js';
import { sqlError } from '../../sql/errors.js';
import type { Payload } from '../backup/capture-backup.js';
import { readMedia } from '../devices/devices.js';
import { isS3 } from '../devices/url-devices.js';
import type { Device, LabelledDevice } from '../history.js';
import type { Options } from '../options.js';
import type { Server, UserAccess } from '../state.js';

const DEFAULT_TRANSFER = 2 ** 20;

/** One backup set, gathered from all of its stripes. */
export interface Source {
  set: BackupSet;
  position: number;
  devices: LabelledDevice[];
  /** Undefined if a real server wrote the set, or if it is damaged beyond reading. */
  payload: Payload | undefined;
  intact: boolean;
}

export function userAccessIn({ set, payload }: Source): UserAccess {
  return hasFlag(set, 'singleUser') ? 'SINGLE_USER' : (payload?.userAccess ?? 'MULTI_USER');
}

/** The number of each database's backup set. Those of one BACKUP GROUP or BACKUP SERVER share theirs. */
export function positionsOf({ sets }: Media): number[] {
  let position = 0;
  return sets.map(({ set, payload }) =>
    hasFlag(set, 'snapshot') && fromJson<Payload>(payload)?.joinsSet ? position : ++position,
  );
}

/** The set that FILE names; and of its databases, the one that DBNAME names, or else the first. */
export function setAt(media: Media, options: Options, { path }: Device): Media['sets'][number] {
  const [position, named] = [options.number('FILE') ?? 1, options.text('DBNAME')?.toLowerCase()];
  const positions = positionsOf(media);
  const found = media.sets.find(
    ({ set }, index) =>
      positions[index] === position &&
      (!named || (hasFlag(set, 'snapshot') && set.databaseName.toLowerCase() === named)),
  );
  if (found) return found;
  throw media.cutOff && position === (positions.at(-1) ?? 0) + 1
    ? sqlError(3256, path)
    : sqlError(3287, position, path);
}

export async function readSource(server: Server, devices: Device[], options: Options): Promise<Source> {
  const stripes = [];
  for (const device of devices) stripes.push({ device, media: await readMedia(server, device) });
  const [first] = stripes as [(typeof stripes)[number]];
  const { familyCount, mediaSetGuid } = first.media.label;
  const { set } = setAt(first.media, options, first.device);
  const families = new Map<number, Media['sets'][number]>();
  for (const { device, media } of stripes) {
    if (media.label.mediaSetGuid !== mediaSetGuid) throw sqlError(3258, device.path);
    if (families.has(media.label.familyNumber)) throw sqlError(3227, device.path, media.label.familyNumber);
    const share = setAt(media, options, device);
    if (share.set.guid !== set.guid) throw sqlError(3258, device.path);
    families.set(media.label.familyNumber, share);
  }
  if (families.size < familyCount) throw sqlError(3132, familyCount, families.size);
  const shares = [...families].sort(([a], [b]) => a - b).map(([, share]) => share);
  return {
    set,
    position: options.number('FILE') ?? 1,
    devices: stripes.map(({ device, media }) => ({ ...device, label: media.label, mirror: 0 })),
    payload: fromJson<Payload>(Buffer.concat(shares.flatMap(({ payload }) => payload ?? []))),
    intact: shares.every(({ intact }) => intact),
  };
}

/** A backup with FILESTREAM or in-memory data cannot be read in smaller transfers than it was written in. */
export function checkReadSize({ set, payload, devices }: Source, options: Options): void {
  const [written = 0, asked = DEFAULT_TRANSFER] = [payload?.transferSize, options.number('MAXTRANSFERSIZE')];
  // From S3, a restore takes the size from the backup.
  const applies = set.files.some(({ type }) => type === 'S') && !devices.some(({ path }) => isS3(path));
  if (applies && asked < written) throw sqlError(3199, written, asked);
}

/** No server reads a backup from a newer version. */
export function checkVersion(server: Server, set: BackupSet): void {
  if (set.databaseVersion > server.databaseVersion)
    throw sqlError(3169, set.software.join('.'), server.software.join('.'));
}
