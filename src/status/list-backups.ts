import type { BackupType } from '../chain/backup-set.js';
import { byName, groupBy, sumBy, unique } from '../common/collections.js';
import type { Problem } from '../common/problem.js';
import { baseName } from '../common/server-path.js';
import { count } from '../common/units.js';
import { whichDatabase } from '../config/check/database-names.js';
import type { DesiredState } from '../config/desired-state.js';
import { allRunsOf } from '../inventory/descent/by-name.js';
import type { Label } from '../inventory/descent/evidence.js';
import type { Database } from '../inventory/descent/family.js';
import { inventoryOf } from '../inventory/estate-inventory.js';
import { type Backup, type Fault, isKnown, type ObservedState, type Stray } from '../inventory/observed-state.js';
import { inScope } from '../inventory/scope.js';
import { databaseFolderIn, isOwnPath, ownPathOf, parseOwnPath, safeName } from '../stores/store-layout.js';

export interface ListRequest {
  /** `DATABASE` or `SERVER/DATABASE`, with `*` patterns. With none, all. */
  databases: readonly string[];
  stores: readonly string[];
}

export interface ListedBackup {
  /** Where it was taken, and under what name. */
  server: string;
  database: string;
  type: BackupType;
  isCopyOnly: boolean;
  isTail: boolean;
  start: number;
  finish: number;
  utcOffsetMinutes: number;
  bytes: number;
  /** The stores that hold it whole. */
  stores: string[];
  faults: { store: string; kind: Fault['kind'] }[];
  /** Its paths in stripe order, in the first store that holds it whole, or else in the first that has any of it. */
  files: string[];
}

export interface ListedDatabase {
  server: string;
  database: string;
  /** What `restore --database-of` takes. Set where another listed database has the same name. */
  databaseOf?: string | undefined;
  /** Oldest first. */
  backups: ListedBackup[];
}

export interface BackupList {
  databases: ListedDatabase[];
  problems: Problem[];
}

const FILE_PROBLEMS = {
  damaged: { code: 'file-damaged', severity: 'warning', hint: 'Put a good copy in its place, if there is one.' },
  incomplete: { code: 'stripe-missing', severity: 'warning', hint: 'Put every stripe of it in the store.' },
  unfinished: {
    code: 'file-damaged',
    severity: 'warning',
    hint: 'Unless it is still being written, put a good copy in its place.',
  },
  unknown: {
    code: 'file-unreadable',
    severity: 'error',
    hint: 'Check its permissions. An encrypted file takes a server that has its certificate.',
  },
} as const;

/** The databases that have ever borne one of the names. */
export function databasesNamed(
  desired: DesiredState,
  observed: ObservedState,
  only: readonly string[],
): Database<Backup>[] {
  return inventoryOf({ desired, observed }).databases.filter((database) =>
    allRunsOf(database).some((run) =>
      [serverOf(run, run.backups[0] as Backup | undefined), run.serverName].some((server) =>
        inScope({ only }, server, run.databaseName),
      ),
    ),
  );
}

/**
 * Lists every backup that has a file in one of the stores. `observed` must have no stretches for the requested
 * databases.
 */
export function listBackups(desired: DesiredState, observed: ObservedState, request: ListRequest): BackupList {
  const problems: Problem[] = [];
  const isHeld = ({ places }: Backup): boolean => places.some(({ store }) => request.stores.includes(store));
  const strayPaths = groupBy(
    request.stores.flatMap((name) => {
      const store = observed.stores.get(name);
      return isKnown(store) ? store.strays.map((stray) => ({ ...stray, store: name })) : [];
    }),
    ({ file }) => file.path,
  );
  // Each backup is listed once, although an old source that lives on shares its earlier ones with the database that
  // took over.
  const shown = new Set<Backup>();
  const databases = databasesNamed(desired, observed, request.databases).flatMap((descent) => {
    const held = descent.backups.filter((backup) => isHeld(backup) && !shown.has(backup));
    for (const backup of held) shown.add(backup);
    const backups = held.map((backup) => listed(backup, request.stores, strayPaths, problems));
    const last = backups.at(-1);
    const database = descent.online?.databaseName ?? descent.backups.at(-1)?.databaseName ?? '';
    return last ? { server: last.server, database, databaseOf: held.at(-1)?.backupSetGuid, backups } : [];
  });
  const keyOf = ({ server, database }: ListedDatabase): string => `${server}/${database}`;
  const startOf = ({ backups }: ListedDatabase): number => backups.at(-1)?.start ?? 0;
  databases.sort((a, b) => byName(keyOf(a), keyOf(b)) || startOf(a) - startOf(b));
  const keys = databases.map(keyOf);
  for (const [index, each] of databases.entries())
    if (keys[index - 1] !== keys[index] && keys[index + 1] !== keys[index]) each.databaseOf = undefined;

  const folders = new Set(
    databases.flatMap(({ backups }) => unique(backups.map(({ database }) => safeName(database)))),
  );
  for (const name of request.stores) {
    const store = observed.stores.get(name);
    if (isKnown(store)) {
      const strays = store.strays.filter((stray) => mayConcern(stray, request.databases, folders));
      for (const alike of groupBy(strays, alikeKey).values()) problems.push(...strayProblem(name, alike));
      if (store.looksUnmounted) problems.push(emptyStoreProblem(name));
    } else if (store) {
      const message = `The store ${name} cannot be read, so its backups are not listed: ${store.error}`;
      problems.push({ code: 'store-unreadable', severity: 'error', message, hint: store.hint });
    }
  }
  for (const pattern of request.databases) {
    if (!databasesNamed(desired, observed, [pattern]).some(({ backups }) => backups.some(isHeld)))
      problems.push(unmatchedProblem(pattern, observed, request.stores));
  }
  return { databases, problems };
}

/** A server that the YAML no longer declares goes by the folder that it wrote to, or else by its own name. */
function serverOf({ origin, serverName }: Label, backup: Backup | undefined): string {
  const folder = parseOwnPath(ownPathOf(backup?.deviceName ?? '') ?? '')?.serverFolder;
  return origin ?? (folder && !folder.includes('~') ? folder : serverName);
}

function listed(
  backup: Backup,
  stores: readonly string[],
  strays: ReadonlyMap<string, (Stray & { store: string })[]>,
  problems: Problem[],
): ListedBackup {
  const { databaseName: database, type, isCopyOnly, isTail, start, finish, utcOffsetMinutes } = backup;
  const server = serverOf(backup, backup);
  const ownFault = backup.isDamaged
    ? ({ kind: 'damaged', detail: 'it was taken of a damaged database' } as const)
    : null;
  const places = stores
    .flatMap((store) => backup.places.filter((place) => place.store === store))
    .map((place) => ({ ...place, fault: place.fault ?? ownFault }));
  const faults = places.flatMap(({ store, files, fault }) => {
    if (!fault) return [];
    if (fault.kind === 'archived') return { store, kind: fault.kind };
    const message = `${files[0]?.path} in ${store} cannot be used: ${fault.detail.replace(/\.$/, '')}.`;
    const { hint, ...kind } = FILE_PROBLEMS[fault.kind];
    problems.push({ ...kind, server, database, message, hint });
    return { store, kind: fault.kind };
  });
  const whole = places.filter(({ fault }) => !fault);
  const { files = [], setCount = 1 } = whole[0] ?? places[0] ?? {};
  // A copy whose header cannot be read is matched by its path, which is the same in every store, and listed as a fault.
  for (const { store, kind } of isOwnPath(files[0]?.path ?? '')
    ? files.flatMap(({ path }) => strays.get(path) ?? [])
    : [])
    if (!faults.some((fault) => fault.store === store))
      faults.push({ store, kind: kind === 'unknown' ? kind : 'damaged' });
  // Only msdb knows the size of one backup among several in a file.
  const isMeasured = setCount === 1 && files.every(({ bytes }) => bytes !== null);
  return {
    ...{ server, database, type, isCopyOnly, isTail, start, finish, utcOffsetMinutes, faults },
    bytes: isMeasured ? sumBy(files, ({ bytes }) => bytes ?? 0) : backup.bytes,
    stores: whole.map(({ store }) => store),
    files: files.map(({ path }) => path),
  };
}

/** Whether a stray file may belong to a listed database. One outside powerbak's layout may be of any. */
function mayConcern({ file }: Stray, only: readonly string[], folders: ReadonlySet<string>): boolean {
  const own = parseOwnPath(file.path);
  return !own || folders.has(own.databaseFolder) || inScope({ only }, own.serverFolder, own.databaseFolder);
}

/** A missing certificate or permission is one problem for a database, however many files it hides. */
function alikeKey({ file, kind, detail }: Stray): string {
  return kind === 'unknown'
    ? `${databaseFolderIn(file.path)}\0${detail.replaceAll(baseName(file.path), '')}`
    : file.path;
}

function strayProblem(store: string, [first, ...more]: Stray[]): Problem[] {
  const { file, kind, detail } = first as Stray;
  if (kind === 'partial-transfer') return [];
  const own = parseOwnPath(file.path);
  const { hint, ...what } = FILE_PROBLEMS[kind];
  const others = more.length > 0 ? ` The same goes for ${count(more.length, 'more file')}.` : '';
  const message = `${file.path} in ${store} cannot be used: ${detail.replace(/\.$/, '')}.${others}`;
  return [{ ...what, ...(own && { server: own.serverFolder, database: own.databaseFolder }), message, hint }];
}

function emptyStoreProblem(name: string): Problem {
  return {
    code: 'store-looks-empty',
    severity: 'error',
    message: `The store ${name} has held backups, and now shows none.`,
    hint: 'Mount it, or correct its path or localPath.',
  };
}

function unmatchedProblem(pattern: string, observed: ObservedState, stores: readonly string[]): Problem {
  const read = stores.filter((name) => isKnown(observed.stores.get(name)));
  const folders = read
    .map((name) => observed.stores.get(name))
    .flatMap((store) => (isKnown(store) ? store.unclaimed : []))
    .flatMap(({ path }) => parseOwnPath(path)?.databaseFolder ?? []);
  const held = observed.backups.filter(({ places }) => places.length > 0).map(({ databaseName }) => databaseName);
  const names = unique([...held, ...folders.filter((folder) => !folder.includes('~'))]).sort(byName);
  return {
    code: 'nothing-selected',
    severity: 'error',
    message: `No backup of ${pattern} was found${read.length > 0 ? ` in ${read.join(' or ')}` : ''}.`,
    hint:
      names.length > 0 && !pattern.includes('/')
        ? whichDatabase(pattern, names)
        : 'Run list with no name to see all that there is.',
  };
}
