import type { DesiredState } from '../config/desired-state.js';
import type { ObservedState, Unknown } from '../inventory/observed-state.js';
import type { Scope } from '../inventory/scope.js';
import type { Connections } from './connections.js';
import type { StoreListing } from './files/list-store.js';
import type { Selection } from './history/choose-families.js';
import type { History } from './history/history-cache.js';
import type { Kin } from './kin.js';
import type { Memory } from './memory.js';
import { orUnknown } from './unknown.js';

export interface LookRequest {
  /** Only these databases' history and files are read. */
  scope?: Scope | undefined;
  /** Names or `*` patterns of databases whose files are read even though their server does not answer. */
  lost?: readonly string[] | undefined;
  /**
   * Leaves out the logs of the `lost` databases that their standbys restored long ago. A failover has no time to read a
   * month of them.
   */
  skipsRestoredLogs?: boolean | undefined;
  /** Each `server NAME`, `store NAME` and `query POLICY` that is read. The others, and all volumes, count as unknown. */
  just?: ReadonlySet<string> | undefined;
  /** How many known logs have their sizes read again, although they were sound in the last listing. */
  sweep?: number | undefined;
  narrow?: Narrowing | undefined;
}

/** A narrow look reads a few databases again, after a whole look with the same scope. */
export interface Narrowing {
  kin: Kin;
  whole: Pick<ObservedState, 'servers' | 'queries'>;
}

export interface Look extends LookRequest {
  connections: Connections;
  memory: Memory;
}

/** What the servers and stores said, before it is pieced together. */
export interface Readings extends Pick<ObservedState, 'servers' | 'volumes' | 'queries'> {
  histories: Map<string, History>;
  listings: Map<string, StoreListing | Unknown>;
  selection: Selection | undefined;
}

export const NOT_READ: Unknown = { error: 'It was not read.', hint: 'Run again.' };

/** Notes that a look is waiting for a server, store or query, so that a look beside it can leave that one out. */
export async function awaiting<T>({ awaited }: Memory, key: string, work: () => Promise<T>): Promise<T> {
  awaited.set(key, (awaited.get(key) ?? 0) + 1);
  try {
    return await work();
  } finally {
    awaited.set(key, (awaited.get(key) ?? 1) - 1);
  }
}

/** Reads one server, store or query, unless the look leaves it out. */
export async function attempt<T>(
  { memory, just }: Look,
  key: string,
  hint: string,
  read: () => Promise<T>,
): Promise<T | Unknown> {
  return just && !just.has(key) ? NOT_READ : awaiting(memory, key, () => orUnknown(read, hint));
}

export async function readAll<T>(names: string[], read: (name: string) => Promise<T>): Promise<Map<string, T>> {
  return new Map(await Promise.all(names.map(async (name) => [name, await read(name)] as const)));
}

/**
 * Whether to read only the rows of backups that the server took itself. On a server that is no source, the other rows
 * are of backups that it restored, and only repeat the source's.
 */
export function readsOwnRowsOnly({ policies }: DesiredState, server: string): boolean {
  return ![...policies.values()].some((policy) => policy.servers.includes(server));
}
