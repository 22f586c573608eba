import { isAbsolute, relative } from 'node:path';
import { codeOf, PowerbakError } from '../../common/errors.js';
import type { Clone } from '../../stores/disk/clones.js';
import { diskAt, patientDiskAt } from '../../stores/disk/disk.js';
import { ifMissing, isWithin } from '../../stores/folder/folder.js';
import { nameTaken, probeFile } from '../expose-folder.js';
import { findOutside } from '../find-outside.js';
import type { VolumeSettings } from '../volume.js';
import type { Claim, Found, Provider } from './provider.js';
import { spaceOf } from './provider.js';

/** What `statfs` calls ext2, ext3 and ext4. */
const EXT = 0xef53;
const NO_REFLINKS = ['ENOTSUP', 'EOPNOTSUPP', 'ENOSYS', 'ENOTTY', 'EINVAL'];

/** The clones are made in this folder, which gets the snapshot's name only when all are on disk. */
const workFolder = ({ path, label }: Claim): string => `${path}.${label}`;
/**
 * Lists what was cloned. It is used to check that the snapshot is still whole, and only files on it are ever deleted.
 */
const listFile = ({ path }: Claim): string => `${path}.clones`;

/** A snapshot is a folder with a reflink copy of each of the databases' files, and of nothing else on the volume. */
export function reflinkProvider({ volume, expose }: VolumeSettings): Provider {
  const disk = diskAt(expose);
  const readList = async (claim: Claim): Promise<Clone[]> =>
    parseList(await disk('readFile', listFile(claim)).then(String, ifMissing));
  const explain = (error: unknown): never => {
    throw cloningError(error, volume, expose);
  };
  return {
    async survey(claims) {
      const space = spaceOf(await checkPlaces(volume, expose));
      const found = new Map<string, Found>();
      for (const claim of claims) {
        const clones = await readList(claim);
        if (clones.length > 0 && (await disk('stateOfClones', claim.path, clones)) === 'whole')
          found.set(claim.name, { remove: () => disk('deleteClones', claim.path, clones) });
      }
      // No origin is needed: the snapshots are in the same folder as their claims, so both are visible or neither is.
      return { origin: '', found, space };
    },
    async prepare(files) {
      const [stray] = [...(await findOutside(volume, files)), ...files.filter((file) => overlaps(file, expose))];
      if (stray !== undefined) {
        const hint = 'Keep the files of a database on the volume, behind no link, and apart from the expose folder.';
        throw new PowerbakError(`${stray} cannot be cloned from ${volume} to ${expose}`, hint);
      }
      await disk('tryCloning', [probeFile(expose), probeFile(expose)]).catch(explain);
    },
    async take(claim, signal, files) {
      if (await disk('lstat', claim.path).catch(ifMissing)) throw nameTaken(claim.path);
      const [work, patient] = [workFolder(claim), patientDiskAt(expose, signal)];
      const clones: Clone[] = [];
      for (const path of new Set(files.map((file) => relative(volume, file)))) {
        signal.throwIfAborted();
        clones.push(...(await patient('cloneBelow', volume, path, work).catch(explain)));
      }
      if (clones.length === 0) {
        const hint = 'Run the same version of powerbak on both hosts.';
        throw new PowerbakError(`No file of ${volume} was named for the snapshot ${claim.name}`, hint);
      }
      await patient('flushClones', work, clones);
      await patient('writeFlushed', listFile(claim), JSON.stringify(clones));
      signal.throwIfAborted();
      await patient('rename', work, claim.path);
      await patient('copy.flushFolder', expose);
    },
    async tidy(claim) {
      const clones = await readList(claim);
      // Deletes what remains of a snapshot that lost files. One whose files were changed is kept: it may have been
      // attached as a database, and hold somebody's work.
      if ((await disk('stateOfClones', claim.path, clones)) === 'missing')
        await disk('deleteClones', claim.path, clones);
      await disk('deleteTree', workFolder(claim));
      await disk('unlink', listFile(claim)).catch(ifMissing);
    },
  };
}

const overlaps = (a: string, b: string): boolean => isWithin(a, b) || isWithin(b, a);

async function checkPlaces(volume: string, expose: string) {
  const [onVolume, onExpose] = [diskAt(volume), diskAt(expose)];
  const space = await onVolume('statfs', volume);
  if (space.type === EXT) {
    throw new PowerbakError(
      `The volume ${volume} is on ext4, which has no reflinks`,
      'Mount it, or move the databases to XFS. On ext4, use `provider: command` with LVM or a storage array.',
    );
  }
  if ((await onVolume('stat', volume)).dev === (await onExpose('stat', expose)).dev) return space;
  throw new PowerbakError(
    `The expose folder ${expose} is not on the same file system as ${volume}`,
    'A reflink cannot leave its file system. Mount it, or correct `expose`.',
  );
}

function cloningError(error: unknown, volume: string, expose: string): unknown {
  if (codeOf(error) === 'EXDEV') {
    const hint = 'Before Linux 5.18 a reflink cannot leave its mount. Put `expose` below the same mount point.';
    return new PowerbakError(`The expose folder ${expose} is not on the same mount as ${volume}`, hint);
  }
  if (!NO_REFLINKS.includes(codeOf(error) ?? '')) return error;
  return new PowerbakError(
    `The file system of ${volume} makes no reflinks`,
    'It needs Linux, and XFS that `xfs_info` shows with reflink=1. Only `mkfs.xfs -m reflink=1` on a new volume sets that.',
  );
}

/** A list that does not parse counts as empty. It was cut short by a kill, before the snapshot got its name. */
function parseList(text: string | undefined): Clone[] {
  const staysInside = ({ path }: Clone): boolean => !isAbsolute(path) && !path.split('/').includes('..');
  try {
    const clones: Clone[] = JSON.parse(text ?? '');
    return clones.every(staysInside) ? clones : [];
  } catch {
    return [];
  }
}
