import { groupBy } from '../common/collections.js';
import { isDoctorBackup } from '../common/doctor-file.js';
import { named } from '../config/desired-state.js';
import {
  type Backup,
  isKnown,
  type ObservedServer,
  type ObservedState,
  type StepFindings,
  targetKey,
} from '../inventory/observed-state.js';
import { findWriters } from '../inventory/writers.js';
import type { ServerInfo } from '../sqlserver/catalog/read-server-info.js';
import { lockNotes } from '../sqlserver/notes.js';
import { countRecorded } from '../stores/checksum-records.js';
import type { StoreFile } from '../stores/store.js';
import { ownPathOf, parseOwnPath, safeName } from '../stores/store-layout.js';
import { applyDamageNotes } from './files/apply-damage-notes.js';
import { catalogueStore } from './files/catalogue-store.js';
import { findUnlisted } from './files/find-unlisted.js';
import { damagedPaths } from './files/list-stores.js';
import { unevenPaths } from './files/match-files.js';
import { placeStrays } from './files/place-strays.js';
import { probeForeignLogs } from './files/probe-foreign-logs.js';
import type { WiderReading } from './files/wider-reading.js';
import { worthReading } from './files/worth-reading.js';
import { type HeaderResult, openHeaderCache } from './header-cache.js';
import { isSelftestBackup } from './hide-selftest.js';
import { deviceKey, mergeHistories, type Recorded } from './history/merge-histories.js';
import { rowsOfWriting } from './history/rows-of-writing.js';
import { awaiting, type Look, type Readings } from './look.js';
import { readStoreHeader } from './read-store-header.js';
import { recheckClocks } from './recheck-clocks.js';
import { makeStretches, type Stretched } from './stretches/make-stretches.js';

/** Whether a stretch of logs that starts with this file may be given as one backup. */
export type MayStretch = (path: string) => boolean;

/** A look that is only shown to someone. No plan that is made from it may be applied. */
export interface WiderLook extends Look {
  wider?: WiderReading | undefined;
  /** Servers outside the look that can read a header which the controller cannot. */
  readers?: ReadonlyMap<string, ServerInfo>;
}

/**
 * Builds the observed state from the readings, and reads the headers that this takes. The result shares its backup
 * objects with the look's memory, so the next call invalidates it.
 */
export async function observe(look: WiderLook, readings: Readings, mayStretch: MayStretch): Promise<ObservedState> {
  const { connections, memory } = look;
  const { servers, volumes, queries, selection } = readings;
  const known = [...servers.values()].filter((server) => isKnown(server));
  const snapshots = [...volumes.values()]
    .flatMap((volume) => (isKnown(volume) ? volume.snapshots : []))
    .flatMap((each) => each.backups);
  for (const snapshot of snapshots) snapshot.origin = takerOf(snapshot, known);
  let found = await findBackups(look, readings, { known, landmarks: snapshots, mayStretch });
  // A backup that only a header tells of may fall inside a stretch, or be a copy of one of its files. The stretches are
  // then made again, with those backups as landmarks.
  const unrecorded = found.backups.filter((backup) => backup.id === undefined);
  if (fallsInStretch(unrecorded, found.backups))
    found = await findBackups(look, readings, { known, landmarks: [...snapshots, ...unrecorded], mayStretch });

  const backups = selection
    ? found.backups.filter(({ familyGuid }) => !selection.otherFamilies.has(familyGuid))
    : found.backups;
  fillInFamilies(known, backups);
  fillInPositions(known, memory.findings);
  await findUnlisted(connections, known, backups, found.stores);
  if (!look.just || look.narrow)
    await probeForeignLogs(
      connections,
      known,
      snapshots.length > 0 ? backups.concat(snapshots) : backups,
      // The probe drops from its cache every log that it is not asked about. A narrow look asks about only a few, so it
      // gets a copy.
      look.narrow ? new Map(memory.probes) : memory.probes,
    );
  await recheckClocks(connections, known, backups);
  const ownFolders = selection && new Set(selection.names.map((name) => safeName(name).toLowerCase()));
  const observed = { servers, stores: found.stores, volumes, queries, backups, findings: memory.findings, ownFolders };
  for (const server of known) server.staleNotes = [];
  const folders = selection && new Set(backups.map(({ databaseName }) => safeName(databaseName)));
  applyDamageNotes(observed, known, (path) => !folders || folders.has(parseOwnPath(path)?.databaseFolder ?? ''));
  return observed;
}

interface Search {
  known: ObservedServer[];
  landmarks: Backup[];
  mayStretch: MayStretch;
}

async function findBackups(
  look: WiderLook,
  readings: Readings,
  search: Search,
): Promise<Pick<ObservedState, 'backups' | 'stores'>> {
  const { connections, memory } = look;
  const { desired } = connections;
  const { known } = search;
  const { recorded, byGuid, listings } = recordedBackups(look, readings, search);
  const written = await rowsOfWriting(connections, known, recorded);
  const writers = findWriters(desired.servers.keys(), serverNames(known), written);
  const foreignNames = new Set<string>();
  for (const backup of byGuid.values()) {
    const ownPath = ownPathOf(backup.deviceName);
    backup.origin = writers.originOf(backup.serverName, ownPath);
    if (!ownPath) for (const device of backup.devices) foreignNames.add(deviceKey(device));
  }
  const infoOf = async (name: string) => known.find((server) => server.name === name)?.info ?? look.readers?.get(name);
  for (const { familyGuid, deviceName, databaseName } of look.wider?.isPartial ? byGuid.values() : []) {
    const folder = parseOwnPath(ownPathOf(deviceName) ?? '')?.serverFolder;
    if (folder && look.wider?.isWanted(folder, databaseName)) look.wider.families.add(familyGuid);
  }
  const uneven = unevenPaths([...listings.values()]);
  let familiesAtFirst: number | undefined;
  const stores: ObservedState['stores'] = new Map();
  for (const [name, read] of readings.listings) {
    const listing = listings.get(name);
    if (!isKnown(read)) stores.set(name, read);
    if (!listing || !isKnown(read)) continue;
    const config = named(desired.stores, name);
    const wider = look.wider?.stores.has(name) ? look.wider : undefined;
    const cache = memory.headers.get(name) ?? (await openHeaderCache(config, memory.cacheFolder, wider));
    memory.headers.set(name, cache);
    const readHeader = async (file: StoreFile): Promise<HeaderResult> => {
      const cached = cache.get(file);
      if (cached) return cached;
      const result = await awaiting(memory, `store ${name}`, () =>
        readStoreHeader(connections, infoOf, name, file.path),
      );
      cache.set(file, result);
      return result;
    };
    const reading = worthReading(desired, name, known, { foreignNames, writers }, look);
    const survey = { config, listing, histories: recorded, byGuid, writers, reading, wider, readHeader, uneven };
    const records = countRecorded(read.records, read.files, (folder) => read.logFolders.get(folder)?.logs);
    stores.set(name, { ...(await catalogueStore(survey)), records });
    familiesAtFirst ??= wider?.families.size;
    if (!look.just || wider) await cache.settle();
  }
  // A later store has added a wanted family. An earlier store may hold that under another name, so search them again.
  if (look.wider?.isPartial && familiesAtFirst !== undefined && familiesAtFirst < look.wider.families.size)
    return findBackups(look, readings, search);
  const backups = [...byGuid.values()];
  placeStrays(stores, backups);
  return { backups, stores };
}

/** The backups in msdb, and the files that are left to match with them. */
function recordedBackups(
  { connections: { desired }, memory }: Look,
  { servers, histories, listings }: Readings,
  { known, landmarks, mayStretch }: Search,
): { recorded: Recorded[]; byGuid: Map<string, Backup>; listings: Stretched['listings'] } {
  const series = known.flatMap(({ name, info }) =>
    (histories.get(name)?.series ?? []).map((each) => ({
      server: name,
      series: each,
      isOwn: each.first.serverName === info.name,
    })),
  );
  const stretched = makeStretches({
    desired,
    servers: known,
    others: [landmarks, ...[...histories.values()].map(({ others }) => others)].flat(),
    series: series.sort((a, b) => Number(b.isOwn) - Number(a.isOwn)),
    listings: new Map([...listings].flatMap(([name, listing]) => (isKnown(listing) ? [[name, listing] as const] : []))),
    writers: findWriters(desired.servers.keys(), serverNames(known)),
    singled: [
      ...damagedPaths(memory, servers),
      ...known.flatMap(({ notes }) => lockNotes(notes).map(({ locked }) => locked)),
    ],
    mayStretch,
  });
  const rowsOf = (server: ObservedServer): [ObservedServer, Backup[]] => {
    const { others = [], twins } = histories.get(server.name) ?? {};
    const rows: Backup[] = [...others, ...(stretched.backups.get(server.name) ?? [])].filter(
      (row) => !isSelftestBackup(row, known) && !isDoctorBackup(row),
    );
    for (const row of rows) if (twins || row.primaryFile) row.primaryFile = twins?.files.get(row.backupSetGuid);
    return [server, rows.sort((a, b) => (a.id ?? 0) - (b.id ?? 0))];
  };
  return { ...mergeHistories(new Map(known.map(rowsOf))), listings: stretched.listings };
}

/** A volume may have been another server's when a snapshot of it was taken. */
function takerOf({ snapshot, serverName, origin }: Backup, known: ObservedServer[]): string | null {
  const takers = snapshot?.entry.of === 'source' ? known.filter(({ info }) => info.name === serverName) : [];
  return takers.some(({ name }) => name === origin) ? origin : (takers[0]?.name ?? origin);
}

function serverNames(known: ObservedServer[]): Map<string, string> {
  return new Map(known.map((server) => [server.name, server.info.name]));
}

function fallsInStretch(some: Backup[], all: Backup[]): boolean {
  const stretches = groupBy(
    some.length > 0 ? all.filter((backup) => backup.standsFor) : [],
    (stretch) => stretch.familyGuid,
  );
  return some.some(({ familyGuid, firstLsn, lastLsn, start, finish, header }) =>
    stretches.get(familyGuid)?.some((stretch) => {
      const hasLsn = [firstLsn, lastLsn, header?.parentFork?.lsn ?? -1n].some(
        (lsn) => stretch.firstLsn <= lsn && lsn <= stretch.lastLsn,
      );
      return hasLsn || [start, finish].some((time) => stretch.start <= time && time <= stretch.finish);
    }),
  );
}

/**
 * Fills in the family of a restoring database from a backup on the same fork. The catalog may not show it, and a
 * database that was left restoring by a tail-log backup has no restore history to give it.
 */
function fillInFamilies(servers: ObservedServer[], backups: Backup[]): void {
  const unnamed = servers.flatMap((server) => server.databases.filter((each) => !each.familyGuid && each.redoForkId));
  if (unnamed.length === 0) return;
  const families = new Map<string | null, string>();
  for (const backup of backups) families.set(backup.recoveryForkId, backup.familyGuid);
  for (const database of unnamed) database.familyGuid = families.get(database.redoForkId) ?? null;
}

/**
 * Gives a readable standby the position that its server named when it turned down a log. msdb's last restore is
 * otherwise all there is to go by, and a purge may have left only an old one that a wrong clock dated in the future.
 * The position is put just before that LSN, so that the last log is restored again, and msdb has it for later runs.
 */
function fillInPositions(servers: ObservedServer[], { positions }: StepFindings): void {
  for (const server of positions.size > 0 ? servers : []) {
    for (const database of server.databases.filter((each) => each.isInStandby)) {
      const lsn = positions.get(targetKey(server.name, database.name));
      if (lsn && lsn > (database.lastRestore?.lastLsn ?? lsn)) database.redoLsn ??= lsn - 1n;
    }
  }
}
