import { mapLimit } from '../../common/collections.js';
import { SECOND } from '../../common/units.js';
import { waitAtMost } from '../../common/wait-at-most.js';
import type { DesiredState } from '../../config/desired-state.js';
import type { Evidence } from '../../inventory/descent/evidence.js';
import { isForeignLog } from '../../inventory/describe.js';
import type { Backup } from '../../media/assemble-backups.js';
import { findTwinsFiles } from '../../observe/history/find-twins-files.js';
import { readsOwnRowsOnly } from '../../observe/look.js';
import { readHeader } from '../../sqlserver/catalog/backups/read-header.js';
import { type HistoryEntry, readHistory } from '../../sqlserver/catalog/backups/read-history.js';
import type { SqlServer } from '../../sqlserver/sql-server.js';
import { readTarget, type TargetServer } from '../target-server.js';
import type { Part } from './staging.js';

/** A restore waits only this long for a source, which may well be gone. */
const PATIENCE = 5 * SECOND;

/**
 * Those of the servers that answer at once. The files are enough to restore from, but only a source knows of a rename
 * since its last backup, and of the logs that another tool wrote somewhere else.
 */
export async function readSources(servers: readonly SqlServer[]): Promise<TargetServer[]> {
  const answers = await Promise.all(
    servers.map((server) => waitAtMost(PATIENCE, readTarget(server)).catch(() => undefined)),
  );
  return answers.flatMap((answer) => answer ?? []);
}

/**
 * What the servers' msdbs have of some families of databases, each backup once. A source that was a standby may have the
 * only rows of the logs that it restored, so those are read too, as a look reads them.
 */
export async function readFamilies(
  sources: readonly TargetServer[],
  families: string[],
  desired: DesiredState | undefined,
): Promise<HistoryEntry[]> {
  const rows = new Map<string, HistoryEntry>();
  for (const { name, server, info, catalog } of families.length > 0 ? sources : []) {
    const range = {
      afterId: 0,
      lastId: catalog.history.lastId,
      ownOnly: !desired || readsOwnRowsOnly(desired, name),
      families,
    };
    await readHistory(server, info, range, (row) => {
      if (row.serverName === info.name || !rows.has(row.backupSetGuid)) rows.set(row.backupSetGuid, row);
    }).catch(() => {});
    const twins = await findTwinsFiles(server, catalog, [...rows.values()]).catch(() => undefined);
    for (const row of twins ? rows.values() : []) row.primaryFile ??= twins?.files.get(row.backupSetGuid);
  }
  return [...rows.values()];
}

/** The logs that another tool wrote outside the places searched, where the server that wrote them can still read them. */
export async function readOutsideLogs(
  sources: readonly TargetServer[],
  missing: readonly Evidence[],
  history: readonly HistoryEntry[],
): Promise<Backup<Part>[]> {
  const origins = new Map(missing.map((log) => [log.backupSetGuid, log.origin]));
  const logs = history.filter((row) => origins.has(row.backupSetGuid) && isForeignLog(row));
  const found = await mapLimit(logs, 8, async ({ backupSetGuid, devices }) => {
    const source = sources.find(({ name }) => name === origins.get(backupSetGuid));
    const file = source && (await readHeader(source.server, source.info, devices[0] ?? '').catch(() => undefined));
    const set = file?.sets.find((each) => each.backupSetGuid === backupSetGuid);
    return set ? { ...set, files: devices.map((device) => ({ path: device, device })) } : [];
  });
  return found.flat();
}
