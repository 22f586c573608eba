import { createHash } from 'node:crypto';
import { formatInstant } from '../common/units.js';
import { RESERVED_ON_WINDOWS } from './check-store-path.js';

// SERVER/DATABASE/TYPE/DATABASE_20261025T000000Z_TYPE_1a2b3c4d[_1of4].bak, as docs/store-layout.md describes. Every
// file that powerbak owns has such a path. The path alone does not prove ownership, since a copy of a server's folder
// has it too.

/** A `tail` is a tail-log backup. It is stored with the logs. */
export type FileKind = 'full' | 'diff' | 'log' | 'tail';

interface OwnFile {
  serverFolder: string;
  databaseFolder: string;
  kind: FileKind;
  /** When the backup was planned. */
  planned: number;
}

const MAX_NAME_LENGTH = 48;

const OWN_PATH =
  /^([\w~-]+)\/([\w~-]+)\/(?:full|diff|log)\/\2_\d{8}T\d{6}Z_(full|diff|log|tail)_[0-9a-f]{8}(?:_\d+of\d+)?\.(?:bak|trn)$/i;
const OWN_NAME = /_(\d{8}T\d{6}Z)_(?:full|diff|log|tail)_[0-9a-f]{8}(?:_\d+of\d+)?\.(?:bak|trn)$/i;

export function shortHash(...parts: string[]): string {
  return createHash('sha256').update(parts.join('\0')).digest('hex').slice(0, 8);
}

/** A form of any name that is safe in a path or URL on every system. A name that had to change gains its hash. */
export function safeName(name: string): string {
  if (/^\w[\w-]*$/.test(name) && name.length <= MAX_NAME_LENGTH && !RESERVED_ON_WINDOWS.test(name)) return name;
  const readable = name.normalize('NFKD').replace(/\p{M}/gu, '').replace(/\W+/g, '_');
  return `${readable.slice(0, MAX_NAME_LENGTH - 9)}~${shortHash(name)}`;
}

export function databaseFolder(server: string, database: string): string {
  return `${safeName(server)}/${safeName(database)}`;
}

/** The paths of a new backup, one for each stripe. `nonce` differs from plan to plan. */
export function backupPaths(backup: {
  server: string;
  database: string;
  kind: FileKind;
  at: number;
  nonce: string;
  stripes: number;
}): string[] {
  const { server, database, kind, stripes } = backup;
  const isLog = kind === 'log' || kind === 'tail';
  const stamp = formatInstant(backup.at).replace(/[-:]/g, '');
  const name = `${safeName(database)}_${stamp}_${kind}_${shortHash(backup.nonce, server, database)}`;
  const stem = `${databaseFolder(server, database)}/${isLog ? 'log' : kind}/${name}`;
  return Array.from({ length: stripes }, (_, index) => {
    return `${stem}${stripes > 1 ? `_${index + 1}of${stripes}` : ''}.${isLog ? 'trn' : 'bak'}`;
  });
}

export function isOwnPath(path: string): boolean {
  return OWN_PATH.test(path);
}

/** Each folder of a store that holds a path, at any depth. */
export function foldersAbove(path: string): string[] {
  const names = path.split('/').slice(0, -1);
  return names.map((_, index) => names.slice(0, index + 1).join('/'));
}

/** `SERVER/DATABASE`, of a path in the layout. */
export function databaseFolderIn(ownPath: string): string {
  return ownPath.split('/', 2).join('/');
}

/** Whether powerbak named the file, wherever it has been put since. */
export function hasOwnName(path: string): boolean {
  return OWN_NAME.test(path);
}

/** When the backup in a file that powerbak named was planned. */
export function plannedAt(path: string): number {
  const [, stamp = ''] = OWN_NAME.exec(path) ?? [];
  return Date.parse(stamp.replace(/(....)(..)(..)T(..)(..)/i, '$1-$2-$3T$4:$5:'));
}

export function parseOwnPath(path: string): OwnFile | undefined {
  const [, serverFolder, folder, kind] = OWN_PATH.exec(path) ?? [];
  if (!serverFolder || !folder || !kind) return undefined;
  return { serverFolder, databaseFolder: folder, kind: kind.toLowerCase() as FileKind, planned: plannedAt(path) };
}

/** The end of a path on a server, if that has the form of powerbak's own files. */
export function ownPathOf(device: string): string | undefined {
  const slashed = device.replaceAll('\\', '/');
  let start = slashed.length;
  for (let level = 0; level < 4 && start >= 0; level++) start = slashed.lastIndexOf('/', start - 1);
  const path = slashed.slice(start + 1);
  return isOwnPath(path) ? path : undefined;
}
