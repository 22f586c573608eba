import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../common/errors.js';
import { SECOND } from '../../common/units.js';
import type { Connections } from '../../observe/connections.js';
import { readStoreHeader } from '../../observe/read-store-header.js';
import type { BaseFile, Checkers, StoredBackup } from '../../plan/action.js';
import { mediaAt } from '../../plan/backups/plan-backups.js';
import type { Evidence } from '../../plan/verifying/judge-evidence.js';
import { readServerInfo } from '../../sqlserver/catalog/read-server-info.js';
import { type Failure, failureOf, verifyPassed } from '../../sqlserver/sql-error.js';
import { verifyStatement } from '../../sqlserver/statements/restore-statement.js';
import { withFittingSizes } from '../../sqlserver/with-fitting-sizes.js';
import { isFileDamage } from '../record-findings.js';
import type { Reader } from './checksums.js';

/**
 * These failures mean that the server will never be able to check the file. Any other may be temporary, and is
 * reported.
 */
const CANNOT_CHECK = new Set<Failure | undefined>(['permission', 'certificate', 'newer-version']);

/**
 * Checks that each file is whole by its header, and still holds the backup. `isShared` says that one holds other
 * backups too.
 */
export async function openFiles(
  connections: Connections,
  { store, paths, backupSetGuid }: BaseFile,
): Promise<Pick<Evidence, 'damage' | 'trouble'> & { path?: string; isShared?: boolean }> {
  const infoOf = (server: string) => readServerInfo(connections.server(server)).catch(() => undefined);
  let isShared = false;
  for (const path of paths) {
    const result = await readStoreHeader(connections, infoOf, store, path, true);
    if (!('file' in result)) {
      const detail = result.detail.replace(/\.$/, '');
      return result.reason === 'unknown' ? { path, trouble: detail } : { path, damage: detail };
    }
    if (!result.file.sets.some((set) => set.backupSetGuid === backupSetGuid))
      return { path, damage: 'it was overwritten with another backup' };
    isShared ||= result.file.sets.length > 1;
  }
  return { isShared };
}

/** RESTORE VERIFYONLY, on the first server that reaches the store and gives an answer. */
export async function askServers(
  { connections, signal, bandwidth }: Reader,
  { servers }: Checkers,
  { position, major, bytes }: StoredBackup,
  { store, paths }: Pick<BaseFile, 'store' | 'paths'>,
): Promise<Pick<Evidence, 'isValid' | 'damage' | 'trouble'>> {
  const place = { store, files: paths.map((path) => ({ path })) };
  let trouble: string | undefined;
  // Servers older than the backup are skipped, as they would call it malformed.
  for (const { name } of servers.filter((server) => server.major >= major)) {
    const media = mediaAt(connections, place, name, position);
    if (!media) continue;
    const started = performance.now();
    try {
      const { infos } = await withFittingSizes(media, (fitting) =>
        connections.server(name).run(verifyStatement(fitting, false), { long: true, signal }),
      );
      if (!verifyPassed(infos)) continue;
      // A server reads as fast as it can, so pause afterwards to keep to the bandwidth on average.
      const rest = bandwidth ? (SECOND * bytes) / bandwidth - (performance.now() - started) : 0;
      if (rest > 0) await sleep(rest, undefined, { signal }).catch(() => {});
      return { isValid: true };
    } catch (error) {
      signal?.throwIfAborted();
      const detail = messageOf(error).replace(/\.$/, '');
      if (isFileDamage(error)) return { damage: detail };
      if (!CANNOT_CHECK.has(failureOf(error))) trouble ??= `${name} could not check it: ${detail}`;
    }
  }
  return { trouble };
}
