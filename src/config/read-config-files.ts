import { createReadStream, existsSync } from 'node:fs';
import { readdir, realpath, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { codeOf, messageOf } from '../common/errors.js';
import { count, formatBytes } from '../common/units.js';
import { ConfigError, fileProblem } from './config-error.js';
import { LIMITS } from './limits.js';

export interface ConfigFile {
  /** Errors show it, and relative paths in the file start at its folder. */
  path: string;
  bytes: Buffer;
}

const DEFAULT_PATHS = ['powerbak.yaml', 'powerbak.yml', 'powerbak'];

/** The file at `path`, or the YAML files below that folder in order of name. */
export async function readConfigFiles(path = defaultConfigPath()): Promise<ConfigFile[]> {
  const isFolder = (await attempt(path, () => stat(path))).isDirectory();
  const paths = isFolder ? await findYamlFiles(path) : [path];
  if (paths.length === 0) throw refusal(path, 'The folder holds no .yaml or .yml file.', 'Name the right one with -f.');
  const files: ConfigFile[] = [];
  let total = 0;
  for (const path of paths) {
    const bytes = await readLimited(path);
    total += bytes.length;
    if (total > LIMITS.totalBytes) throw tooMuch(path, `${formatBytes(LIMITS.totalBytes)} of YAML`);
    files.push({ path, bytes });
  }
  return files;
}

/** What is read when no `-f` is given. */
export function defaultConfigPath(): string {
  const [found, other] = DEFAULT_PATHS.filter((path) => existsSync(path));
  if (found === undefined) {
    const hint = 'Name a file or folder with -f, or write a starter file with `powerbak init`.';
    throw refusal('powerbak.yaml', 'There is no powerbak.yaml, powerbak.yml or powerbak/ in this folder.', hint);
  }
  // A folder named powerbak beside the file may well be a checkout or a data folder, so the file wins.
  if (other === 'powerbak.yml') throw refusal(found, `${other} exists too.`, 'Remove one, or choose with -f.');
  return found;
}

/**
 * Reads a file, and refuses one over the size limit. A pipe has no size to ask for, so this reads at most one byte past
 * the limit.
 */
export async function readLimited(path: string): Promise<Buffer> {
  const chunks: Buffer[] = await attempt(path, () => createReadStream(path, { end: LIMITS.fileBytes }).toArray());
  const bytes = Buffer.concat(chunks);
  if (bytes.length <= LIMITS.fileBytes) return bytes;
  const message = `The file is larger than the limit of ${formatBytes(LIMITS.fileBytes)}.`;
  throw refusal(path, message, 'Check that it is the right file; if so, split it.');
}

// Links are followed and dot-entries skipped: a ConfigMap shows each file as a link into `..data`.
async function findYamlFiles(root: string): Promise<string[]> {
  const found: string[] = [];
  const seen = new Set<string>();
  let entries = 0;
  const visit = async (path: string): Promise<void> => {
    if (++entries > LIMITS.folderEntries) throw tooMuch(root, count(LIMITS.folderEntries, 'entry', 'entries'));
    const isFolder = (await attempt(path, () => stat(path))).isDirectory();
    if (!isFolder && !/\.ya?ml$/i.test(path)) return;
    const real = await attempt(path, () => realpath(path));
    if (seen.has(real)) return;
    seen.add(real);
    if (!isFolder && found.push(path) > LIMITS.files) throw tooMuch(root, count(LIMITS.files, 'YAML file'));
    const names = isFolder ? await attempt(path, () => readdir(path)) : [];
    for (const name of names.sort()) if (!name.startsWith('.')) await visit(join(path, name));
  };
  await visit(root);
  return found;
}

async function attempt<T>(path: string, read: () => Promise<T>): Promise<T> {
  try {
    return await read();
  } catch (error) {
    if (codeOf(error) === 'ENOENT') throw refusal(path, 'There is no such file or folder.', 'Check the path.');
    throw refusal(path, `It cannot be read: ${messageOf(error)}`, 'Check the path and its permissions.');
  }
}

function tooMuch(path: string, limit: string): ConfigError {
  return refusal(path, `The folder holds more than the limit of ${limit}.`, 'Give powerbak a folder of its own.');
}

function refusal(path: string, message: string, hint: string): ConfigError {
  return new ConfigError([fileProblem(path, message, hint)]);
}
