import { existsSync, mkdirSync, rmSync } from 'node:fs';
import { baseName, folderOf, joinServerPath } from '../../common/server-path.js';
import { existence } from '../catalog/file-views.js';
import { readMedia } from '../engine/devices/devices.js';
import { may } from '../engine/sessions.js';
import type { Server } from '../engine/state.js';
import { type Disk, osError, systemError } from '../files/disk.js';
import { listFolder, wildcard } from '../files/list-folder.js';
import { message, SqlError } from '../sql/errors.js';
import { columnsOf, resultOf } from '../sql/types.js';
import { type Call, type Procedure, procedure } from './procedure.js';

const EXISTENCE = columnsOf('File Exists tinyint, File is a Directory tinyint, Parent Directory Exists tinyint');
const TREE = columnsOf('subdirectory nvarchar(260), depth int, file int');

/** These procedures report a failure in a message that no CATCH sees, and in their return code. */
function reporting(name: string, work: (disk: Disk, args: Call['args'], server: Server) => unknown): Procedure['run'] {
  return async ({ session, args }) => {
    try {
      await work(session.server.disk, args, session.server);
      return 0;
    } catch (error) {
      const reason = error instanceof SqlError ? 'the file is not a backup' : osError(error);
      session.output.message(message(name === 'xp_create_subdir' ? 22048 : 22049, name, reason));
      return 1;
    }
  };
}

function createFolder(disk: Disk, { path }: Call['args']): void {
  // Neither a drive nor a share can be made this way.
  const [root] = /^([a-z]:|\\\\[^\\]+\\[^\\]+)/i.exec(String(path)) ?? [];
  if (root && !existsSync(disk.hostPath(`${root}\\`))) throw systemError('ENOTDIR');
  mkdirSync(disk.locate(String(path)), { recursive: true });
}

function matching(disk: Disk, pattern: string): string[] {
  if (!/[*?]/.test(pattern)) return disk.stat(pattern)?.isFile() ? [pattern] : [];
  const matcher = wildcard(baseName(pattern));
  return listFolder(disk, folderOf(pattern), 1).flatMap(({ name, path, isFolder }) =>
    !isFolder && matcher.test(name) ? path : [],
  );
}

function deleteFile({ disk, fileOwners }: Server, path: string): void {
  if (fileOwners.has(disk.key(path))) throw systemError('EBUSY');
  rmSync(disk.locate(path));
}

/** When the last set in a whole backup file finished. */
async function finishOf(server: Server, path: string): Promise<number> {
  const { sets, cutOff } = await readMedia(server, { kind: 'DISK', path });
  const last = sets.at(-1);
  if (!last || cutOff) throw new SqlError([]);
  return last.set.finish;
}

async function deleteBackups(disk: Disk, args: Call['args'], server: Server): Promise<void> {
  const path = String(args.path);
  if (args.extension === undefined) {
    await finishOf(server, path);
    return deleteFile(server, path);
  }
  if (!disk.stat(path)?.isDirectory()) throw systemError('ENOENT');
  const matcher = wildcard(`*.${args.extension}`);
  for (const entry of listFolder(disk, path, args.subfolders ? 2 : 1).filter(({ name }) => matcher.test(name))) {
    const finish = await finishOf(server, entry.path).catch(() => Number.NaN);
    if (finish < Number(args.before ?? Number.POSITIVE_INFINITY)) deleteFile(server, entry.path);
  }
}

const GUARDED = { home: 'master', sysadminOnly: true } as const;
const FROM_2019 = { ...GUARDED, since: 15 };

export const FILE_PROCEDURES: Record<string, Procedure> = {
  xp_fileexist: procedure('path nvarchar(4000), exists int', 1, ({ session, args }) => {
    const row = existence(session, String(args.path)).map(Number);
    if ('exists' in args) args.exists = row[0];
    else session.output.rows({ columns: EXISTENCE, rows: [row] });
  }),
  xp_dirtree: procedure('path nvarchar(4000), depth int, files int', 1, ({ session, args }) => {
    const entries = may(session, 'sysadmin')
      ? listFolder(session.server.disk, String(args.path), Number(args.depth) || undefined)
      : [];
    const shown = entries.filter(({ isFolder }) => isFolder || args.files);
    const records = shown.map(({ name, level, isFolder }) => ({
      subdirectory: name,
      depth: level + 1,
      file: !isFolder,
    }));
    session.output.rows(resultOf(TREE.slice(0, args.files ? 3 : 2), records));
  }),
  xp_create_subdir: procedure('path nvarchar(4000)', 1, reporting('xp_create_subdir', createFolder), GUARDED),
  xp_delete_file: procedure(
    'kind int, path nvarchar(4000), extension sysname, before datetime, subfolders int',
    2,
    reporting('xp_delete_file', deleteBackups),
    GUARDED,
  ),
  xp_delete_files: procedure(
    'pattern nvarchar(4000)',
    1,
    reporting('xp_delete_files', (disk, { pattern }, server) => {
      for (const path of matching(disk, String(pattern))) deleteFile(server, path);
    }),
    FROM_2019,
  ),
  xp_copy_file: procedure(
    'source nvarchar(4000), target nvarchar(4000)',
    2,
    reporting('xp_copy_file', (disk, { source, target }) => disk.write(String(target), disk.read(String(source)))),
    FROM_2019,
  ),
  xp_copy_files: procedure(
    'pattern nvarchar(4000), folder nvarchar(4000)',
    2,
    reporting('xp_copy_files', (disk, { pattern, folder }) => {
      for (const path of matching(disk, String(pattern)))
        disk.write(joinServerPath(String(folder), baseName(path)), disk.read(path));
    }),
    FROM_2019,
  ),
};
