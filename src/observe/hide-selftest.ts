// What `selftest` makes is no part of the estate: no pattern selects it, and no report mentions it.

import { runInName, SELFTEST_FOLDER, selftestDatabases } from '../common/selftest-names.js';
import type { DesiredState } from '../config/desired-state.js';
import { primaryFileOf } from '../inventory/file-moves.js';
import type { Backup, ObservedServer } from '../inventory/observed-state.js';

/** Hides selftest's scratch databases, except from a policy that names one exactly, as selftest's own policy does. */
export function withoutSelftest(server: ObservedServer, { policies }: DesiredState): ObservedServer {
  const alike = server.databases.filter(({ name }) => runInName(name));
  if (alike.length === 0) return server;
  const listed = alike.map((database) => ({ name: database.name, primaryFile: primaryFileOf(database) }));
  const hidden = new Set([...selftestDatabases(listed).values()].flat());
  // A database with no primary file was dropped while the catalog was being read.
  for (const { name, primaryFile } of listed) if (!primaryFile) hidden.add(name);
  for (const policy of policies.values()) for (const name of policy.databases) hidden.delete(name);
  return { ...server, databases: server.databases.filter(({ name }) => !hidden.has(name)) };
}

export function isSelftestBackup(
  { databaseName, deviceName }: Pick<Backup, 'databaseName' | 'deviceName'>,
  servers: readonly ObservedServer[],
): boolean {
  return (
    !!runInName(databaseName) &&
    (deviceName.includes(SELFTEST_FOLDER) || /^nul$/i.test(deviceName)) &&
    !servers.some(({ databases }) => databases.some(({ name }) => name === databaseName))
  );
}

export function isInSelftestFolder(path: string): boolean {
  return path.startsWith(SELFTEST_FOLDER);
}
