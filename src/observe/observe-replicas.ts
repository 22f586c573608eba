import { groupBy } from '../common/collections.js';
import { MINUTE, SECOND } from '../common/units.js';
import { waitAtMost } from '../common/wait-at-most.js';
import type { CatalogDatabase } from '../sqlserver/catalog/read-catalog.js';
import { isPreferredReplica, readRoles } from '../sqlserver/catalog/read-replicas.js';
import type { ServerInfo } from '../sqlserver/catalog/read-server-info.js';
import type { SqlServer } from '../sqlserver/sql-server.js';

const PATIENCE = SECOND;
/** After a slow answer, a question is not put to that server again for this long, and then is not waited for. */
const REST = 15 * MINUTE;

interface Question {
  isOpen: boolean;
  wasSlow: boolean;
  endedAt: number;
}

interface Memory {
  roles: Question;
  preference: Question;
  /** The ids of the server's replicas that are preferred for backups, by its last answer. */
  preferred: Set<string>;
}

const memories = new WeakMap<SqlServer, Memory>();

/**
 * Sets the role and the preference of each database in an availability group, as far as the server tells them in time.
 * Without an answer, the role stays as the catalog suggests, and the primary takes the backups.
 */
export async function observeReplicas(
  server: SqlServer,
  info: ServerInfo,
  databases: readonly CatalogDatabase[],
): Promise<void> {
  const members = databases.flatMap(({ name, replica }) => (replica ? { name, replica } : []));
  if (members.length === 0) return;
  const memory = memories.get(server) ?? { roles: newQuestion(), preference: newQuestion(), preferred: new Set() };
  memories.set(server, memory);
  // The databases of one availability group have the same role and preference, so one of them is asked about for all.
  const groups = [...groupBy(members, ({ replica }) => replica.id)].map(([id, all]) => ({
    id,
    all,
    name: all[0]?.name ?? '',
  }));
  const roles = await ask(memory.roles, () =>
    readRoles(
      server,
      groups.map(({ name }) => name),
    ),
  );
  for (const { name, all } of groups)
    for (const { replica } of all) replica.isPrimary = roles?.get(name) ?? replica.isPrimary;

  // Only Enterprise backs up on a secondary.
  const secondaries = info.edition === 'enterprise' ? groups.filter(({ all }) => !all[0]?.replica.isPrimary) : [];
  if (secondaries.length === 0) return;
  await ask(memory.preference, async () => {
    for (const { id, name } of secondaries) {
      if (await isPreferredReplica(server, name).catch(() => false)) memory.preferred.add(id);
      else memory.preferred.delete(id);
    }
  });
  for (const { replica } of secondaries.flatMap(({ all }) => all))
    replica.isPreferred = memory.preferred.has(replica.id);
}

function newQuestion(): Question {
  return { isOpen: false, wasSlow: false, endedAt: 0 };
}

/** Undefined if the answer is late or an error. A late question goes on, and is not put again until it has ended. */
async function ask<T>(question: Question, read: () => Promise<T>): Promise<T | undefined> {
  const askedAt = performance.now();
  if (question.wasSlow && (question.isOpen || askedAt - question.endedAt < REST)) return undefined;
  question.isOpen = true;
  const answer = read()
    .catch(() => undefined)
    .finally(() => {
      const endedAt = performance.now();
      Object.assign(question, { isOpen: false, endedAt, wasSlow: endedAt - askedAt > PATIENCE });
    });
  if (question.wasSlow) return undefined;
  const result = await waitAtMost(PATIENCE, answer);
  question.wasSlow ||= question.isOpen;
  return result;
}
