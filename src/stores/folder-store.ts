import { resolve } from 'node:path';
import { codeOf } from '../common/errors.js';
import { diskAt } from './disk/disk.js';
import { fileSink } from './folder/file-sink.js';
import { fileSource } from './folder/file-source.js';
import { type Folder, ifMissing, lockOn } from './folder/folder.js';
import type { Listing, ListRequest, Store, StoreFile } from './store.js';

const NOT_AN_EMPTY_FOLDER = new Set(['ENOENT', 'ENOTEMPTY', 'EEXIST', 'ENOTDIR', 'EBUSY']);

/** A store in a folder that this machine can reach. `alive` is called while a header's bytes arrive. */
export function folderStore(localPath: string, rules: Omit<Folder, 'root'> = {}, alive?: () => void): Store {
  const folder = { ...rules, root: resolve(localPath) };
  const disk = diskAt(folder.root, alive);
  return {
    async list(request) {
      const pages: StoreFile[][] = [];
      const rest = await listInPages(folder, (page) => pages.push(page), request);
      return { ...rest, files: [...pages, rest.files].flat() };
    },
    readHeader: (path) => disk('readHeader', folder, path),
    async deleteFile(path) {
      const { file, found } = await disk('locate', folder, path);
      if (!found) return disk('checkRoot', folder);
      const lock = lockOn(folder, file, found);
      if (lock) throw lock;
      await disk('unlink', file).catch(ifMissing);
    },
    async deleteFolder(path) {
      const { file: place } = await disk('locate', folder, path);
      // On Windows, rmdir would remove a junction whatever is behind it.
      if (!(await disk('lstat', place).catch(ifMissing))?.isFolder) return;
      await disk('rmdir', place).catch((error) => {
        if (!NOT_AN_EMPTY_FOLDER.has(codeOf(error) ?? '')) throw error;
      });
    },
    close: async () => {},
    transfers: {
      id: folder.root,
      sizeOf: async (path) => (await fileSource(await disk('locate', folder, path))).size,
      source:
        (path, { compress }) =>
        async () =>
          fileSource(await disk('locate', folder, path), compress),
      target: async (path, _size, { replace }) => ({ open: fileSink(folder, path, replace) }),
    },
  };
}

/**
 * Lists a folder, and passes files to `onPage` as they are found. An empty page is only a sign of life. The result has
 * the remaining files.
 */
export function listInPages(
  folder: Folder,
  onPage: (files: StoreFile[]) => void,
  request?: ListRequest,
): Promise<Listing> {
  return diskAt(folder.root, (part = []) => onPage(part as StoreFile[]))('list', folder, request);
}
