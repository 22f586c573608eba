import { mapLimit, unique } from '../common/collections.js';
import type { Listing, ListRequest } from './store.js';
import { foldersAbove } from './store-layout.js';

/** The listing calls of a store that cannot apply a `ListRequest` by itself. Paths are from the store's root. */
export interface Lister {
  /** Everything below a folder, or below the root for `''`. */
  below(folder: string): Promise<Listing>;
  /** Each `SERVER/DATABASE`. Undefined if there are files above those, or the store cannot tell. */
  databaseFolders(): Promise<string[] | undefined>;
}

/** Beyond this, one listing of everything takes fewer requests. */
const MOST_PARTS = 500;
const PARTS_AT_ONCE = 8;

export function isSkipped(request: ListRequest | undefined, folder: string): boolean {
  return folder.includes('/') && !!request?.skipped.has(folder.slice(folder.indexOf('/') + 1).toLowerCase());
}

/** Lists only the databases' folders that are wanted, one by one, where that saves work. */
export async function listParts(lister: Lister, request: ListRequest | undefined): Promise<Listing> {
  const all = request?.within ?? (request?.skipped.size ? await lister.databaseFolders() : undefined);
  const wanted = all?.filter((folder) => !isSkipped(request, folder));
  if (!all || !wanted || wanted.length > MOST_PARTS) return lister.below('');
  const parts = await mapLimit(wanted, PARTS_AT_ONCE, lister.below);
  // The skipped databases' folders are listed too, as evidence that the store is not an empty mount point.
  const above = request?.within ? [] : all.flatMap((folder) => foldersAbove(`${folder}/`));
  return {
    files: parts.flatMap(({ files }) => files),
    folders: unique([...above, ...parts.flatMap(({ folders }) => folders)]),
  };
}
