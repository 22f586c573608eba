// A database cannot be understood without its copies, its standbys, and whatever has had its name or its folder.
// Together they are kin: the least that a look can read by itself.

import { append } from '../common/collections.js';
import { type Policy, standbyName } from '../config/desired-state.js';
import { answering } from '../inventory/estate-inventory.js';
import { familyOf } from '../inventory/lineage.js';
import { storesOf } from '../inventory/managed-database.js';
import { type Backup, isKnown, type ObservedState } from '../inventory/observed-state.js';
import { databaseFolderIn, isOwnPath, ownPathOf } from '../stores/store-layout.js';

export interface Kin {
  /** In lower case. */
  names: Set<string>;
  families: Set<string>;
  /** Each `SERVER/DATABASE` in which it has had files. */
  folders: Set<string>;
  /** Each `server NAME` and `store NAME` that a look at these databases has to read. */
  whereabouts: Set<string>;
  /** The GUIDs of its backups that another tool took. */
  foreign: Set<string>;
  /**
   * One of the databases has snapshots, follows another tool, or has files outside `folders`. A narrow look would miss
   * those.
   */
  isScattered: boolean;
}

const SETS = ['names', 'families', 'folders', 'whereabouts', 'foreign'] as const;
const LINKS = ['names', 'families', 'folders'] as const;

/** The kin of every name that a look has met, by that name in lower case. */
export function groupKin(
  observed: ObservedState,
  managed: Iterable<{ name: string; policy: Policy }>,
): Map<string, Kin> {
  const byFamily = new Map<string, Kin>();
  const kinOf = (familyGuid: string | null, name: string): Kin => {
    const key = familyGuid ?? name;
    const kin = byFamily.get(key) ?? mergeKin([]);
    byFamily.set(key, kin);
    if (familyGuid) kin.families.add(familyGuid);
    kin.names.add(name.toLowerCase());
    return kin;
  };
  for (const server of answering(observed))
    for (const database of server.databases)
      kinOf(familyOf(database), database.name).whereabouts.add(`server ${server.name}`);
  for (const backup of observed.backups) addBackup(kinOf(backup.familyGuid, backup.databaseName), backup);
  for (const volume of observed.volumes.values())
    for (const { backups } of isKnown(volume) ? volume.snapshots : [])
      for (const { familyGuid, databaseName } of backups) kinOf(familyGuid, databaseName).isScattered = true;
  for (const { name, policy } of managed) addPolicy(kinOf(null, name), name, policy);
  return joinLinked([...byFamily.values()]);
}

export function mergeKin(some: Iterable<Kin>): Kin {
  const all: Kin = {
    ...{ names: new Set(), families: new Set(), folders: new Set() },
    ...{ whereabouts: new Set(), foreign: new Set(), isScattered: false },
  };
  for (const kin of some) {
    for (const field of SETS) for (const each of kin[field]) all[field].add(each);
    all.isScattered ||= kin.isScattered;
  }
  return all;
}

/**
 * Whether a narrow look can account for a backup: its files are in the kin's folders, or it is another tool's and a
 * whole look has already searched for them.
 */
export function accountsFor({ folders, foreign }: Kin, { deviceName, backupSetGuid }: Backup): boolean {
  const path = ownPathOf(deviceName);
  return path === undefined ? foreign.has(backupSetGuid) : folders.has(databaseFolderIn(path));
}

function addBackup(kin: Kin, { deviceName, backupSetGuid, origin, places }: Backup): void {
  const path = ownPathOf(deviceName);
  if (path === undefined) kin.foreign.add(backupSetGuid);
  else kin.folders.add(databaseFolderIn(path));
  if (origin) kin.whereabouts.add(`server ${origin}`);
  for (const { store, files } of places) {
    kin.whereabouts.add(`store ${store}`);
    for (const file of files.filter((each) => each.path !== path)) {
      if (isOwnPath(file.path)) kin.folders.add(databaseFolderIn(file.path));
      else kin.isScattered = true;
    }
  }
}

function addPolicy(kin: Kin, name: string, policy: Policy): void {
  const { servers, standbys, drills, snapshots } = policy;
  for (const standby of standbys) kin.names.add(standbyName(standby, name).toLowerCase());
  for (const server of [...servers, ...[...standbys, ...(drills ? [drills] : [])].map((each) => each.server)])
    kin.whereabouts.add(`server ${server}`);
  for (const store of storesOf(policy)) kin.whereabouts.add(`store ${store}`);
  kin.isScattered ||= servers.length === 0 || snapshots !== undefined;
}

/** Merges those that share a name, a family or a folder, however indirectly. */
function joinLinked(parts: Kin[]): Map<string, Kin> {
  const linksOf = (kin: Kin): string[] => LINKS.flatMap((field) => [...kin[field]].map((each) => field + each));
  const sharing = new Map<string, Kin[]>();
  for (const kin of parts) for (const link of linksOf(kin)) append(sharing, link, kin);
  const byName = new Map<string, Kin>();
  const left = new Set(parts);
  for (const first of left) {
    const group = new Set([first]);
    for (const kin of group)
      for (const link of linksOf(kin)) {
        for (const other of sharing.get(link) ?? []) group.add(other);
        sharing.delete(link);
      }
    for (const kin of group) left.delete(kin);
    const all = mergeKin(group);
    for (const name of all.names) byName.set(name, all);
  }
  return byName;
}
