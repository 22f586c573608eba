import type { StoreConfig } from '../config/desired-state.js';
import type { BackupFile, UnreadableReason } from '../media/backup-file.js';
import type { StoreFile } from '../stores/store.js';
import { cacheFile } from './cache-file.js';

export type HeaderResult = { file: BackupFile } | { reason: UnreadableReason | 'unknown'; detail: string };

interface Entry extends Omit<StoreFile, 'path'> {
  result: HeaderResult;
}

/** The headers read from one store, so that none is read twice. It may be lost at any time. */
export interface HeaderCache {
  get(file: StoreFile): HeaderResult | undefined;
  set(file: StoreFile, result: HeaderResult): void;
  /** Forgets the files that nobody has asked about since the last call, and saves the rest if there is a folder. */
  settle(): Promise<void>;
}

/** A wider reading is cached in a file of its own, so that ordinary runs do not load every header of a lost server. */
export async function openHeaderCache(
  store: StoreConfig,
  folder: string | undefined,
  wider?: { isPartial: boolean },
): Promise<HeaderCache> {
  const identity = [store.path, [...store.paths], store.access, ...(wider ? ['wider'] : [])];
  const saved = cacheFile<Map<string, Entry>>(folder, 'headers', identity);
  let earlier = (await saved.load()) ?? new Map<string, Entry>();
  let used = new Map<string, Entry>();
  let changed = false;
  return {
    get(file) {
      const entry = used.get(file.path) ?? earlier.get(file.path);
      if (entry?.bytes !== file.bytes || entry.modified !== file.modified) return undefined;
      used.set(file.path, entry);
      return entry.result;
    },
    set({ path: key, bytes, modified }, result) {
      // A failure to open a file may pass, so it is not cached. Nor is a bad header in a file with no modification
      // time, as nothing would show that the file has been finished or replaced.
      if ('reason' in result && (result.reason === 'unknown' || modified === null)) return;
      used.set(key, { bytes, modified, result });
      changed = true;
    },
    async settle() {
      [earlier, used] = [wider?.isPartial ? new Map([...earlier, ...used]) : used, new Map()];
      if (changed) await saved.save(new Map([...earlier].filter(([, entry]) => entry.modified !== null)));
      changed = false;
    },
  };
}
