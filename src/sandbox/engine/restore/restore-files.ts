import { folderOf } from '../../../common/server-path.js';
import type { BackupSet, DatabaseFile } from '../../files/backup-set.js';
import { osError } from '../../files/disk.js';
import { type Message, message, SqlError, sqlError } from '../../sql/errors.js';
import { nameKey } from '../databases.js';
import type { Options } from '../options.js';
import type { Database, Server } from '../state.js';

interface Placement {
  name: string;
  existing: Database | undefined;
  set: BackupSet;
  /** The files that this restore creates. */
  files: DatabaseFile[];
  options: Options;
  /** Whether the restore drops `old` before it creates `added`, which may then take its path. */
  goneBefore?(old: DatabaseFile, added: DatabaseFile): boolean;
}

/** Gives each new file its path: the one that MOVE names, or else the one that it had at the source. */
export function placeFiles(server: Server, placement: Placement): DatabaseFile[] {
  const { name, existing, set, files, options, goneBefore } = placement;
  const { disk } = server;
  const moves = new Map<string, string>();
  for (const { value, to } of options.all.filter((option) => option.name === 'MOVE')) {
    const key = nameKey(server, String(value));
    if (![...set.files, ...files].some((file) => nameKey(server, file.name) === key))
      throw sqlError(3234, String(value), name);
    moves.set(key, String(to));
  }
  const placed = files.map((file) => ({ ...file, path: moves.get(nameKey(server, file.name)) ?? file.path }));
  const claimed = new Map((set.type === 'D' ? [] : (existing?.files ?? [])).map((file) => [disk.key(file.path), file]));
  const overwrites = options.has('REPLACE') || options.has('METADATA_ONLY') || options.has('RESTART');
  const obstacle = (file: DatabaseFile): Message | undefined => {
    const { name: logical, path } = file;
    const [owner, rival] = [server.fileOwners.get(disk.key(path)), claimed.get(disk.key(path))];
    claimed.set(disk.key(path), file);
    if (!disk.hasFolderOf(path)) return message(5133, path, osError('ENOENT'));
    if (rival && !goneBefore?.(rival, file)) return message(3176, path, logical, rival.name);
    if (owner && owner !== existing) {
      // Another server's file is visible here only because the sandbox's servers share a host.
      return owner.server === server ? message(1834, path, owner.name) : message(5133, path, osError('EBUSY'));
    }
    if (!owner && disk.stat(path) && !overwrites) return message(3142, logical, path);
    return undefined;
  };
  const problems = placed.flatMap((file) => {
    const problem = obstacle(file);
    return problem ? [problem, message(3156, file.name, file.path)] : [];
  });
  const crowded = placed.find(({ path }) => problems.length === 0 && disk.isFull(path));
  if (crowded) problems.push(message(3257, folderOf(crowded.path)));
  if (problems.length > 0) throw new SqlError([...problems, message(3119)]);
  return placed;
}
