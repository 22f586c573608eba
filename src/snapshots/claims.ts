import { randomBytes } from 'node:crypto';
import { join, relative } from 'node:path';
import { codeOf, PowerbakError } from '../common/errors.js';
import { snapshotName, snapshotTime } from '../common/snapshot-name.js';
import { diskAt } from '../stores/disk/disk.js';
import { ifMissing } from '../stores/folder/folder.js';
import { nameTaken, readExposeFolder, writeOnce } from './expose-folder.js';
import type { Claim } from './providers/provider.js';
import type { VolumeSettings } from './volume.js';

export const claimFile = (path: string): string => `${path}.claim`;
export const samePath = (a: string, b: string): boolean => relative(a, b) === '';

function isName(name: string): boolean {
  const time = snapshotTime(name);
  return time !== undefined && snapshotName(time) === name;
}

/** Where a snapshot is exposed. Every name passes through here before it reaches a path or a command. */
export function snapshotPath({ expose }: VolumeSettings, name: string): string {
  if (isName(name)) return join(expose, name);
  throw new PowerbakError(`${JSON.stringify(name)} is not a snapshot's name`, 'Write it like 20270114T130000Z.');
}

export async function writeClaim(settings: VolumeSettings, name: string, origin: string): Promise<Claim> {
  const { provider, volume, expose } = settings;
  const path = snapshotPath(settings, name);
  // Anything that has this name already would later be mistaken for powerbak's own.
  const rival = (await readExposeFolder(expose)).find((entry) => entry.toUpperCase().split('.')[0] === name);
  if (rival) throw nameTaken(join(expose, rival));
  const id = randomBytes(4).toString('hex');
  const text = `${JSON.stringify({ powerbakClaim: 1, provider, volume, name, id, origin })}\n`;
  if (!(await writeOnce(claimFile(path), text))) throw nameTaken(claimFile(path));
  return { name, label: labelOf(name, id), origin, path };
}

/** Undefined unless powerbak claimed this name, for this provider and volume. */
export async function readClaim(settings: VolumeSettings, name: string): Promise<Claim | undefined> {
  const path = snapshotPath(settings, name);
  const text = await diskAt(settings.expose)('readFile', claimFile(path)).then(String, (error) =>
    codeOf(error) === 'EISDIR' ? undefined : ifMissing(error),
  );
  try {
    const { powerbakClaim, provider, volume, name: claimed, id, origin } = JSON.parse(text ?? '');
    const ours = powerbakClaim === 1 && provider === settings.provider && samePath(volume, settings.volume);
    if (ours && claimed === name && /^[\da-f]{8}$/.test(id)) return { name, label: labelOf(name, id), origin, path };
  } catch {
    // A claim is written whole or not at all, so a file that does not parse is not one.
  }
  return undefined;
}

/** Oldest first. */
export async function readClaims(settings: VolumeSettings, alive?: () => void): Promise<Claim[]> {
  const claims: Claim[] = [];
  for (const entry of (await readExposeFolder(settings.expose)).sort()) {
    const [name = ''] = entry.split('.');
    const claim = entry === claimFile(name) && isName(name) && (await readClaim(settings, name));
    if (claim) claims.push(claim);
    alive?.();
  }
  return claims;
}

function labelOf(name: string, id: string): string {
  return `powerbak-${name}-${id}`;
}
