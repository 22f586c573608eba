import { stat } from 'node:fs/promises';
import { join } from 'node:path';
import { chooseRestorePath } from '../chain/choose-restore-path.js';
import { recoverableSpans } from '../chain/recoverable-spans.js';
import { groupBy, unique } from '../common/collections.js';
import { allRunsOf } from '../inventory/descent/by-name.js';
import { assembleBackups, type Backup } from '../media/assemble-backups.js';
import { bulkReader } from '../media/sources/bulk-reader.js';
import type { InspectedDatabase, InspectedSnapshot, InspectedStore, Inspection } from '../report/inspection.js';
import { hasOnlyFiles } from '../snapshots/snapshot-record.js';
import { listFolder } from '../stores/folder/list-folder.js';
import { incompleteProblem, orphanProblem } from './find/file-problems.js';
import { databaseOf, hasFiles, identifyBackups, latestForkOf, setsOf } from './find/identify-backups.js';
import { isUnrelatedFile, mayBeBackup, readFiles, unreadable } from './find/read-files.js';
import { readLocalRecord } from './find/read-local-record.js';
import type { Part } from './find/staging.js';
import { snapshotBackups, snapshotOf, splitSnapshots } from './snapshots/snapshot-backups.js';
import { refusalProblem } from './steps/refusal-problem.js';

/** Reads files, and every backup below folders. A folder or a store also gives what each database can be restored to. */
export async function inspectPaths(
  paths: readonly string[],
  stores: readonly InspectedStore[] = [],
): Promise<Inspection> {
  const [named, all] = [new Set<string>(), new Set<string>()];
  const snapshots: InspectedSnapshot[] = [];
  const bases: Backup<Part>[] = [];
  let hasFolder = stores.some(({ isListed }) => isListed);
  for (const path of paths) {
    const inside = await filesBelow(path);
    if (inside) hasFolder = true;
    else named.add(path);
    for (const file of inside?.files ?? [path]) all.add(file);
    for (const folder of inside?.snapshots ?? []) {
      try {
        const sets = snapshotBackups(await readLocalRecord(folder), folder, folder);
        snapshots.push({ path: folder, entries: sets.flatMap((set) => snapshotOf(set)?.entry ?? []) });
        bases.push(...sets.filter(isDependable));
      } catch (error) {
        snapshots.push({ path: folder, entries: [], error: unreadable(error) });
      }
    }
  }
  const files = [...(await readFiles([...all], bulkReader())), ...stores.flatMap((store) => store.files)].filter(
    (result) => named.has(result.path) || !isUnrelatedFile(result),
  );
  if (!hasFolder) return { files };

  const { backups, incomplete } = assembleBackups(files.flatMap(({ path, file }) => (file ? { path, ...file } : [])));
  const asFound = <B extends Backup<{ path: string }>>(set: B) => ({
    ...set,
    files: set.files.map(({ path }): Part => ({ path, device: path })),
  });
  const inventory = identifyBackups([...backups.map(asFound), ...incomplete.map(asFound), ...bases]);
  const lacking = new Map(incomplete.map((set) => [set.backupSetGuid, set]));
  const found = inventory.databases.filter(hasFiles);
  const sharers = groupBy(found, (database) => database.databaseName);
  const databases = found.map((database): InspectedDatabase => {
    const name = database.databaseName;
    const all = setsOf(database);
    const sets = all.filter((set) => !lacking.has(set.backupSetGuid));
    const latest = chooseRestorePath(sets, { latestForkId: latestForkOf(database, sets) });
    const namesakes = sharers.get(name) ?? [];
    return {
      name,
      writtenBy: namesakes.some((each) => each.serverName !== database.serverName) ? database.serverName : undefined,
      earlierNames: unique(allRunsOf(database).map((run) => run.databaseName)).filter((each) => each !== name),
      databaseOf: databaseOf(database),
      isAmbiguous: namesakes.length > 1 || inventory.names.namesakesOf(database, name).length > 0,
      sets: all,
      spans: recoverableSpans(sets),
      problems: [
        ...all.flatMap((set) => lacking.get(set.backupSetGuid) ?? []).map(incompleteProblem),
        ...(latest.refusal ? [refusalProblem(name, sets, latest, {})] : latest.orphans.map(orphanProblem)),
      ],
    };
  });
  databases.sort((a, b) => a.name.localeCompare(b.name, 'en'));
  return { files, snapshots, databases };
}

/** Whether `restore` would start from this snapshot without being given a flag. */
function isDependable(snapshot: Backup<Part>): boolean {
  const entry = snapshotOf(snapshot)?.entry;
  return entry?.of === 'source' && hasOnlyFiles(entry);
}

/** Undefined for anything but a folder. */
async function filesBelow(path: string): Promise<{ files: string[]; snapshots: string[] } | undefined> {
  const found = await stat(path).catch(() => undefined);
  if (!found?.isDirectory()) return undefined;
  const { files, snapshots } = splitSnapshots((await listFolder({ root: path })).files);
  return {
    files: files
      .filter(mayBeBackup)
      .map((file) => join(path, file.path))
      .sort(),
    snapshots: snapshots.map((folder) => join(path, folder)),
  };
}
