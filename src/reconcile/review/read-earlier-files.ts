import { existsSync, statSync } from 'node:fs';
import { basename, dirname, join, relative, resolve } from 'node:path';
import { type ConfigFile, readConfigFiles } from '../../config/load-desired-state.js';
import { readGitFiles } from './read-git-files.js';

/**
 * The YAML that `path` is compared with, from a file, a folder or a git commit. The files are named as if they were at
 * `path`, so that relative paths in them lead to the same secrets and stores.
 */
export async function readEarlierFiles(path: string, earlier: string): Promise<ConfigFile[]> {
  if (!existsSync(earlier)) return readGitFiles(path, earlier);
  const root = counterpartOf(path, earlier);
  const [from, to] = [folderOf(root), folderOf(path)];
  return (await readConfigFiles(root)).map((file) => ({ ...file, path: join(to, relative(from, file.path)) }));
}

/** Finds `path` inside `earlier`, which may be a whole second checkout with YAML files that are not powerbak's. */
function counterpartOf(path: string, earlier: string): string {
  const inside = [relative('.', path), basename(resolve(path))].filter((name) => !name.startsWith('..'));
  return inside.map((name) => join(earlier, name)).find(existsSync) ?? earlier;
}

function folderOf(path: string): string {
  return statSync(path).isDirectory() ? path : dirname(path);
}
