import { type Dirent, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { joinServerPath } from '../../common/server-path.js';
import type { Disk } from './disk.js';

interface Entry {
  name: string;
  folder: string;
  path: string;
  hostPath: string;
  isFolder: boolean;
  /** 0 for a direct child. */
  level: number;
}

/** Depth first. A folder that is missing or unreadable lists as empty, as it does on a real server. */
export function listFolder(disk: Disk, root: string, levels = Number.POSITIVE_INFINITY): Entry[] {
  const entries: Entry[] = [];
  const visit = (folder: string, host: string, level: number): void => {
    for (const child of childrenOf(host)) {
      const { name } = child;
      const entry = {
        name,
        folder,
        path: joinServerPath(folder, name),
        hostPath: join(host, name),
        isFolder: child.isDirectory(),
        level,
      };
      entries.push(entry);
      if (entry.isFolder && level + 1 < levels) visit(entry.path, entry.hostPath, level + 1);
    }
  };
  if (disk.stat(root)) visit(root, disk.locate(root), 0);
  return entries;
}

function childrenOf(host: string): Dirent[] {
  try {
    // A real listing is in no order. This one is reversed, so that the product cannot come to rely on a sorted one.
    return readdirSync(host, { withFileTypes: true }).reverse();
  } catch {
    return [];
  }
}

export function wildcard(pattern: string): RegExp {
  return new RegExp(
    `^${pattern
      .replace(/[\\^$.+()[\]{}|]/g, '\\$&')
      .replaceAll('?', '.')
      .replaceAll('*', '.*')}$`,
    'is',
  );
}
