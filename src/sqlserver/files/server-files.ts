import { PowerbakError } from '../../common/errors.js';
import { joinServerPath, relativeServerPath } from '../../common/server-path.js';
import type { ServerInfo } from '../catalog/read-server-info.js';
import { flag, instant, type Row, text } from '../rows.js';
import type { SqlRunner } from '../sql-server.js';
import { quoteText } from '../statements/quote.js';

// Files as a server's service account sees them. The procedures behind this are undocumented, and answer a login that
// is not sysadmin as if nothing existed.

interface ServerEntry {
  /** Relative to the listed folder, and `/`-separated. */
  path: string;
  isFolder: boolean;
  bytes: number | null;
  modified: number | null;
}

export async function pathKind(server: SqlRunner, path: string): Promise<'file' | 'folder' | 'missing'> {
  const { rows } = await server.run(`EXEC master.dbo.xp_fileexist ${quoteText(path)};`);
  // The column names of these procedures follow the server's language.
  const [isFile, isFolder] = Object.values(rows[0] ?? {});
  return flag(isFile) ? 'file' : flag(isFolder) ? 'folder' : 'missing';
}

/** Everything below `folder`. A folder that is missing or unreadable gives an empty list, not an error. */
export async function listFolder(
  server: SqlRunner,
  info: ServerInfo,
  folder: string,
  pattern = '*',
): Promise<ServerEntry[]> {
  if (info.major < 14) return listNames(server, folder);
  const entries: ServerEntry[] = [];
  const onRow = (row: Row): void => {
    const whole = row.parent ? joinServerPath(text(row.parent), text(row.name)) : text(row.full_filesystem_path);
    const path = relativeServerPath(folder, whole);
    if (path === undefined) throw new Error(`The listing of ${folder} holds ${whole}.`);
    const modified = row.last_write_time ? instant(row.last_write_time, 0) : null;
    entries.push({ path, isFolder: flag(row.is_directory), bytes: Number(row.size_in_bytes), modified });
  };
  // `full_filesystem_path` holds 256 characters, and a backup's path may have 259. A path that may have been cut is
  // rebuilt from its folder and name.
  const ifCut = (column: string): string => `CASE WHEN LEN(full_filesystem_path) >= 255 THEN ${column} END`;
  const columns = `full_filesystem_path, ${ifCut('parent_directory')} AS parent, ${ifCut('file_or_directory_name')} AS name,
  is_directory, size_in_bytes, last_write_time`;
  await server.run(
    `SELECT ${columns} FROM sys.dm_os_enumerate_filesystem(${quoteText(folder)}, ${quoteText(pattern)})`,
    { onRow },
  );
  return entries;
}

/** Without sizes or times, which is all that SQL Server 2016 can do. `levels` is 0 for any depth. */
export async function listNames(server: SqlRunner, folder: string, levels = 0): Promise<ServerEntry[]> {
  const { rows } = await server.run(`EXEC master.dbo.xp_dirtree ${quoteText(folder)}, ${levels}, 1;`);
  // It gives bare names, depth first.
  const parents: string[] = [];
  return rows.map((row) => {
    const [name, depth, isFile] = Object.values(row);
    parents.length = Number(depth) - 1;
    parents.push(text(name));
    return { path: parents.join('/'), isFolder: !flag(isFile), bytes: null, modified: null };
  });
}

/** Creates `relative` below `root`, a level at a time. A missing root is an unmounted share, and is never created. */
export async function createFolder(server: SqlRunner, root: string, relative: string): Promise<void> {
  const levels = relative
    .split('/')
    .map((_, index, parts) => joinServerPath(root, parts.slice(0, index + 1).join('/')));
  if ((await pathKind(server, root)) !== 'folder') {
    throw new PowerbakError(
      `The server cannot see the folder ${root}.`,
      "Create or mount it, and let SQL Server's service account write there.",
    );
  }
  await server.run(levels.map((path) => `EXEC master.dbo.xp_create_subdir ${quoteText(path)};`).join('\n'));
}

export async function deleteFile(server: SqlRunner, info: Pick<ServerInfo, 'major'>, path: string): Promise<void> {
  if (/[*?]/.test(path)) {
    throw new PowerbakError(
      `${path} was kept: SQL Server would read * or ? in it as a wildcard.`,
      'Delete it by hand, or give the store a localPath.',
    );
  }
  if ((await pathKind(server, path)) !== 'file') return;
  // Before 2019 there is only xp_delete_file, which refuses what is not a whole backup.
  const procedure = info.major >= 15 ? 'sys.xp_delete_files' : 'master.dbo.xp_delete_file 0,';
  await server.run(`EXEC ${procedure} ${quoteText(path)};`);
  if ((await pathKind(server, path)) === 'file') {
    throw new PowerbakError(
      `${path} is still there after it was deleted.`,
      "Let SQL Server's service account delete files in the store.",
    );
  }
}
