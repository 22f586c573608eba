import type { DesiredState, Server, StoreConfig } from '../config/desired-state.js';
import { noFindings, type StepFindings } from '../inventory/observed-state.js';
import type { Scope } from '../inventory/scope.js';
import type { HistoryEntry } from '../sqlserver/catalog/backups/read-history.js';
import { cacheFile } from './cache-file.js';
import type { LogFolder } from './files/list-store.js';
import type { ProbeCache } from './files/probe-foreign-logs.js';
import type { HeaderCache } from './header-cache.js';
import type { Naming } from './history/choose-families.js';
import { countRows, type History } from './history/history-cache.js';
import { seriesFrom } from './history/log-series.js';
import { backupRecorder } from './history/recorded-backup.js';

/** What is remembered from one look to the next. All of it can be read again. */
export interface Memory {
  /**
   * The histories and listings are keyed by address as well as name, since an edit of the YAML may point a name
   * elsewhere.
   */
  histories: Map<string, Kept<History>>;
  listings: Map<string, Kept<Map<string, LogFolder>>>;
  names: Map<string, { lastId: number; namings: Naming[] }>;
  headers: Map<string, HeaderCache>;
  probes: ProbeCache;
  /** Keyed by the server's name and address. */
  users: Map<string, Kept<KnownUsers>>;
  /** The reads of logins, jobs and users that are still running. A look does not start one of them again. */
  lateReads: Set<string>;
  findings: StepFindings;
  /** How many looks are waiting for each `server NAME` and `store NAME`. */
  awaited: Map<string, number>;
  /** Where things are kept between runs. */
  cacheFolder?: string | undefined;
}

/** By database: the SIDs of its users, null until it has been read, and its place in the queue to be read again. */
export type KnownUsers = Map<string, { sids: string[] | null; turn: number }>;

export interface Kept<T> {
  value: T | undefined;
  save(value: T): Promise<void>;
}

type PlainHistory = Omit<History, 'others' | 'checked'> & { others: HistoryEntry[] };

/** Beyond this many rows that are in no series, saving takes more memory than reading them again is worth. */
const MOST_SAVED_ROWS = 200_000;

export function emptyMemory(cacheFolder?: string): Memory {
  const maps = { histories: new Map(), listings: new Map(), names: new Map(), headers: new Map(), probes: new Map() };
  return { ...maps, users: new Map(), lateReads: new Set(), findings: noFindings(), awaited: new Map(), cacheFolder };
}

export function keptHistory(memory: Memory, server: Server, scope: Scope | undefined): Promise<Kept<History>> {
  const identity = JSON.stringify([server.name, server.host, server.port, server.instance, scope?.only, scope?.shard]);
  return keptIn(memory.histories, identity, async () => {
    const file = cacheFile<PlainHistory>(memory.cacheFolder, 'history', identity);
    return {
      value: await file.load().then((plain) => plain && revived(plain)),
      async save(history) {
        // The file is rewritten only once over 1% of the rows are new: reading a few again costs less than writing a
        // million.
        if (history.others.length > MOST_SAVED_ROWS || history.unsaved * 100 <= countRows(history)) return;
        history.unsaved = 0;
        await file.save(plainOf(history));
      },
    };
  });
}

export function keptListing(
  memory: Memory,
  { name, path, access }: StoreConfig,
  scope: Scope | undefined,
): Promise<Kept<Map<string, LogFolder>>> {
  // Only the listings of folders and agents are saved. Other stores give every size with every listing anyway.
  const place = access.kind === 'folder' || access.kind === 'agent' ? access : undefined;
  const identity = JSON.stringify([name, path, place, scope?.only, scope?.shard]);
  return keptIn(memory.listings, identity, async () => {
    const file = cacheFile<Map<string, LogFolder>>(place && memory.cacheFolder, 'listing', identity);
    return { value: await file.load(), save: file.save };
  });
}

export function keptUsers(memory: Memory, { name, host, port, instance }: Server): Promise<Kept<KnownUsers>> {
  const identity = JSON.stringify(['users', name, host, port, instance]);
  return keptIn(memory.users, identity, async () => {
    const file = cacheFile<KnownUsers>(memory.cacheFolder, 'users', identity);
    return { value: await file.load(), save: file.save };
  });
}

async function keptIn<T>(all: Map<string, Kept<T>>, identity: string, open: () => Promise<Kept<T>>): Promise<Kept<T>> {
  const kept = all.get(identity) ?? (await open());
  all.set(identity, kept);
  return kept;
}

/**
 * Loads the cache files that are not loaded yet. A look starts this early, so that it runs while the servers are asked.
 */
export async function loadMemory(
  memory: Memory,
  { servers, stores }: DesiredState,
  scope: Scope | undefined,
): Promise<void> {
  await Promise.all([
    ...[...servers.values()].map((server) => keptHistory(memory, server, scope)),
    ...[...stores.values()].map((store) => keptListing(memory, store, scope)),
  ]);
}

export async function saveMemory({ histories, listings, users }: Memory): Promise<void> {
  for (const { value, save } of histories.values()) if (value) await save(value);
  for (const { value, save } of listings.values()) if (value) await save(value);
  for (const { value, save } of users.values()) if (value) await save(value);
}

/**
 * A copy for a look that runs beside another. A look changes its backups in place, so the two must not share any. The
 * copy is never saved.
 */
export function copyOfMemory(memory: Memory): Memory {
  const copy = {
    ...emptyMemory(),
    findings: structuredClone(memory.findings),
    awaited: memory.awaited,
    names: new Map(memory.names),
  };
  for (const [key, kept] of memory.histories)
    copy.histories.set(key, {
      ...kept,
      value: kept.value && { ...revived(plainOf(kept.value)), checked: kept.value.checked },
    });
  for (const [key, kept] of memory.listings) copy.listings.set(key, { ...kept });
  for (const [name, cache] of memory.headers) copy.headers.set(name, { ...cache, settle: async () => {} });
  return copy;
}

function plainOf({ checked: _, series, others, ...rest }: History): PlainHistory {
  return { ...rest, series: series.map((each) => seriesFrom(each, 0)), others: others.map((each) => each.toEntry()) };
}

function revived(plain: PlainHistory): History {
  return { ...plain, others: plain.others.map(backupRecorder()) };
}
