import { messageOf } from '../common/errors.js';
import type { DesiredState } from '../config/desired-state.js';
import { type BackupFile, UnreadableBackupError } from '../media/backup-file.js';
import { isLeftover } from '../media/containers/powerbak-archive.js';
import { leftover } from '../media/unreadable.js';
import { type Connections, openConnections } from '../observe/connections.js';
import { readStoreHeader } from '../observe/read-store-header.js';
import type { InspectedStore } from '../report/inspection.js';
import { readServerInfo, type ServerInfo } from '../sqlserver/catalog/read-server-info.js';
import { mayBeBackup, readFiles, unreadable } from './find/read-files.js';
import { splitSnapshots } from './snapshots/snapshot-backups.js';

type InfoOf = (server: string) => Promise<ServerInfo | undefined>;

/** Reads every backup in some stores. */
export async function inspectStores(desired: DesiredState, names: readonly string[]): Promise<InspectedStore[]> {
  const connections = openConnections(desired);
  const infos = new Map<string, ReturnType<InfoOf>>();
  // A server is asked only if a file needs one, and then once.
  const infoOf: InfoOf = (name) => {
    const info = infos.get(name) ?? readServerInfo(connections.server(name)).catch(() => undefined);
    infos.set(name, info);
    return info;
  };
  try {
    return await Promise.all(names.map((name) => inspectStore(connections, infoOf, name)));
  } finally {
    await connections.close();
  }
}

async function inspectStore(connections: Connections, infoOf: InfoOf, name: string): Promise<InspectedStore> {
  try {
    const store = await connections.store(name);
    const read = async (path: string): Promise<BackupFile> => {
      if (isLeftover(path)) throw leftover();
      return store.readHeader(path).catch(async (error) => {
        const needsServer = error instanceof UnreadableBackupError && error.needsServer;
        const second = needsServer && (await readStoreHeader(connections, infoOf, name, path));
        if (second && 'file' in second) return second.file;
        throw error;
      });
    };
    const { files } = splitSnapshots((await store.list()).files);
    const paths = files.filter(mayBeBackup).map(({ path }) => path);
    const results = await readFiles(paths.sort(), read);
    return { isListed: true, files: results.map((result) => ({ ...result, path: `${name}:${result.path}` })) };
  } catch (error) {
    const message = `The store cannot be read: ${messageOf(error)}`;
    const { hint } = unreadable(error);
    return { isListed: false, files: [{ path: name, error: { reason: 'inaccessible', message, hint } }] };
  }
}
