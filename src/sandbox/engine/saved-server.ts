import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { PowerbakError } from '../../common/errors.js';
import { contentPath, removeFile, setFiles } from './database/database-files.js';
import { nameKey, removeDatabase } from './databases.js';
import { replaceHistory, type SavedHistory, saveHistory } from './history-tables.js';
import { endSession } from './sessions.js';
import type { Database, Server } from './state.js';

/** The parts of a database that outlast a restart of its server. */
type SavedDatabase = Omit<Database, 'server' | 'running' | 'suspended' | 'seat'>;

interface SavedServer {
  settings: Pick<Server, 'name' | 'hasMasterKey' | 'certificates' | 'credentials'>;
  databases: SavedDatabase[];
  /** The bytes of each data, log and undo file, by its path on the server. */
  files: Map<string, Buffer>;
  history: SavedHistory;
}

export function saveServer(server: Server): SavedServer {
  refuseGroups(server);
  const { name, hasMasterKey, certificates, credentials, disk } = server;
  const databases = [...server.databases.values()].map(({ server, running, suspended, seat, ...lasting }) => lasting);
  const paths = databases.flatMap(({ files, undoFile }) => [
    ...files.map(contentPath),
    ...(undoFile ? [undoFile] : []),
  ]);
  return {
    ...structuredClone({ settings: { name, hasMasterKey, certificates, credentials }, databases }),
    files: new Map(paths.filter((path) => disk.stat(path)).map((path) => [path, disk.read(path)])),
    history: saveHistory(server),
  };
}

export function revertServer(server: Server, saved: SavedServer): void {
  refuseGroups(server);
  const { disk } = server;
  for (const session of [...server.sessions.values()]) endSession(session);
  for (const database of [...server.databases.values()]) {
    setFiles(database, []);
    if (database.undoFile) removeFile(disk, database.undoFile);
    removeDatabase(database);
  }

  Object.assign(server, structuredClone(saved.settings));
  for (const lasting of structuredClone(saved.databases)) {
    const database: Database = { ...lasting, server, running: new Set(), suspended: null, seat: null };
    server.databases.set(nameKey(server, database.name), database);
    server.databasesById.set(database.id, database);
    setFiles(database, database.files);
  }
  for (const [path, bytes] of saved.files) {
    mkdirSync(dirname(disk.hostPath(path)), { recursive: true });
    writeFileSync(disk.hostPath(path), bytes);
  }
  replaceHistory(server, saved.history);
}

/** Replicas share one copy of their data here, so none of them can go back alone. */
function refuseGroups({ key, groups }: Server): void {
  if (groups.length === 0) return;
  throw new PowerbakError(
    `The sandbox cannot save or revert ${key}, which is in an availability group.`,
    'Use a server that is in no group.',
  );
}
