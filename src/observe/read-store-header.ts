import { messageOf } from '../common/errors.js';
import { joinServerPath } from '../common/server-path.js';
import { named, storePathFor } from '../config/desired-state.js';
import { type BackupFile, UnreadableBackupError } from '../media/backup-file.js';
import { readHeader } from '../sqlserver/catalog/backups/read-header.js';
import type { ServerInfo } from '../sqlserver/catalog/read-server-info.js';
import type { Connections } from './connections.js';
import type { HeaderResult } from './header-cache.js';

/**
 * Reads a file's header. If the controller cannot parse it, as with an encrypted backup, a server is asked to. With
 * `insist`, a server is also asked when the controller cannot open the file. `infoOf` gives undefined for a server that
 * does not answer.
 */
export async function readStoreHeader(
  connections: Connections,
  infoOf: (server: string) => Promise<ServerInfo | undefined>,
  store: string,
  path: string,
  insist = false,
): Promise<HeaderResult> {
  const result = await attempt(async () => (await connections.store(store)).readHeader(path));
  const config = named(connections.desired.stores, store);
  if ('file' in result || config.access.kind === 'sql') return result;
  if (!['encrypted', 'unsupported', insist && 'unknown'].includes(result.reason)) return result;
  const region = config.access.kind === 's3' ? config.access.region : undefined;
  for (const server of connections.serversFor(store)) {
    const root = storePathFor(config, server.config.name);
    const info = root === undefined ? undefined : await infoOf(server.config.name);
    if (!info || root === undefined) continue;
    const second = await attempt(() => readHeader(server, info, joinServerPath(root, path), region));
    if ('file' in second || second.reason !== 'unknown') return second;
  }
  return { reason: 'unknown', detail: `${result.detail.replace(/\.$/, '')}, and no server could read it either` };
}

async function attempt(read: () => Promise<BackupFile>): Promise<HeaderResult> {
  try {
    return { file: await read() };
  } catch (error) {
    return { reason: error instanceof UnreadableBackupError ? error.reason : 'unknown', detail: messageOf(error) };
  }
}
