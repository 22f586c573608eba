import { orderLogs } from '../../chain/follow-logs.js';
import { groupBy } from '../../common/collections.js';
import type { DesiredState } from '../../config/desired-state.js';
import { type Database, inheritedBy } from '../../inventory/descent/family.js';
import { isChainLog } from '../../inventory/descent/run.js';
import type { Inventory } from '../../inventory/inventory.js';
import { matchesPattern } from '../../inventory/names.js';
import type { Backup } from '../../media/assemble-backups.js';
import type { HistoryEntry } from '../../sqlserver/catalog/backups/read-history.js';
import { databaseFolderIn, ownPathOf, parseOwnPath, plannedAt, safeName } from '../../stores/store-layout.js';
import type { RestoreRequest } from '../restore-request.js';
import type { TargetServer } from '../target-server.js';
import type { BackupFinder, FoundFiles } from './find-backups.js';
import { type Identified, identifyBackups, setsOf } from './identify-backups.js';
import { readFamilies, readOutsideLogs } from './read-sources.js';
import type { Part } from './staging.js';

export interface Search {
  finder: BackupFinder;
  desired: DesiredState | undefined;
  /** `servers` are those whose catalogs were read. `sources` are the ones among them whose msdb is asked too. */
  servers: TargetServer[];
  sources: TargetServer[];
}

export interface SearchResult extends FoundFiles {
  inventory: Inventory<Identified>;
  /** Whether a file was among those read. */
  isWanted(path: string): boolean;
  /** Other tools' logs that only msdb led to. */
  outside: Backup<Part>[];
}

/**
 * Reads the headers that can bear on the requested databases. powerbak's layout names the database in its folder, which
 * spares reading the others. A renamed database has backups in several folders, so the search widens while any seem to
 * be missing.
 */
export async function searchBackups(search: Search, request: RestoreRequest): Promise<SearchResult> {
  const { finder, desired, sources } = search;
  const { databases: wanted, databaseOf } = request;
  const servers = search.servers.map(({ name, info, catalog }) => ({ name, info, databases: catalog.databases }));
  const isNamed = (name: string): boolean => wanted.length === 0 || wanted.some((each) => matchesPattern(each, name));
  const related = new Set<string>();
  let readsAll = databaseOf !== undefined;
  const isWanted = (path: string): boolean => readsAll || mayHold(path, wanted) || related.has(databaseFolderIn(path));

  let found = await finder.find(isWanted);
  const families = new Set([
    ...found.backups.flatMap((set) => (isNamed(set.databaseName) ? set.familyGuid : [])),
    ...sources.flatMap(({ catalog }) =>
      catalog.databases.flatMap((each) => (isNamed(each.name) && each.familyGuid) || []),
    ),
  ]);
  const history = await readFamilies(sources, [...families], desired);
  const identify = (more: Backup<Part>[] = []) =>
    identifyBackups([...found.backups, ...found.incomplete, ...more], { desired, servers, history });
  const concerned = (inventory: Inventory<Identified>) =>
    inventory.databases.filter((database) => families.has(database.familyGuid));

  for (const path of history.flatMap((row) => ownPathOf(row.deviceName) ?? [])) related.add(databaseFolderIn(path));
  found = await finder.find(isWanted);
  let inventory = identify();
  const isUpToDate = (database: Database<Identified>): boolean =>
    isWhole(database) && database.online?.logEnd === database.backups.findLast(isChainLog)?.lastLsn;
  if (!readsAll && (request.goal.kind !== 'latest' || !concerned(inventory).every(isUpToDate))) {
    const samples = new Set(firstAndLast(finder.paths.filter((path) => !isWanted(path))));
    for (const set of (await finder.find((path) => samples.has(path))).backups) {
      const path = families.has(set.familyGuid) && ownPathOf(set.files[0]?.path ?? '');
      if (path) related.add(databaseFolderIn(path));
    }
    found = await finder.find(isWanted);
    inventory = identify();
  }
  // As a last resort, read everything. What is missing may be in the middle of a folder whose first and last files are
  // another database's.
  if (!readsAll && (families.size === 0 || concerned(inventory).some((each) => mayBeElsewhere(each, history)))) {
    readsAll = true;
    found = await finder.find(isWanted);
    inventory = identify();
  }
  const outside = await readOutsideLogs(sources, concerned(inventory).flatMap(missingLogs), history);
  return { ...found, inventory: outside.length > 0 ? identify(outside) : inventory, isWanted, outside };
}

function mayHold(path: string, databases: string[]): boolean {
  const folder = parseOwnPath(path)?.databaseFolder;
  if (folder === undefined || databases.length === 0) return true;
  // A name that had to be changed for its folder ends in a hash, which no pattern or other letter case gives.
  return databases.some(
    (wanted) => matchesPattern(wanted, folder) || (folder.includes('~') && safeName(wanted) !== wanted),
  );
}

function firstAndLast(paths: readonly string[]): string[] {
  return [...groupBy(paths, databaseFolderIn).values()].flatMap((inFolder) => {
    const times = inFolder.map(plannedAt);
    const [first, last] = [times.reduce((a, b) => Math.min(a, b)), times.reduce((a, b) => Math.max(a, b))];
    return inFolder.filter((_, index) => times[index] === first || times[index] === last);
  });
}

/** Whether the database has a full, and no gap in its logs. */
function isWhole(database: Database<Identified>): boolean {
  const sets = setsOf(database);
  const logs = orderLogs(sets);
  const hasGap = logs.some((log, index) => index > 0 && log.firstLsn > (logs[index - 1]?.lastLsn ?? 0n));
  return sets.some((set) => set.type === 'full') && !hasGap;
}

/**
 * Whether a database lacks backups that may be in a folder not yet read. They cannot be if msdb reaches back to its
 * first full, since msdb has then named every folder.
 */
function mayBeElsewhere(database: Database<Identified>, history: readonly HistoryEntry[]): boolean {
  const first = database.backups[0];
  return (
    !!first &&
    !isWhole(database) &&
    !history.some((row) => row.backupSetGuid === first.backupSetGuid && row.type === 'full')
  );
}

/** The logs that only msdb tells of, since the oldest full that was found. A copy can start from its original's full. */
function missingLogs(database: Database<Identified>): Identified[] {
  const { snapshots } = database;
  const backups = [...inheritedBy(database), ...database.backups];
  const bases = [...backups, ...snapshots].filter(({ type, set }) => type === 'full' && set);
  const since = Math.min(...bases.map((base) => base.start));
  return backups.filter(({ type, set, finish }) => type === 'log' && !set && finish >= since);
}
