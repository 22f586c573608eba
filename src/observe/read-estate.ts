import { unique } from '../common/collections.js';
import { type DesiredState, named, type Policy, serversOf } from '../config/desired-state.js';
import { declaredVolumes, isKnown, type ObservedServer } from '../inventory/observed-state.js';
import { coversHousekeeping } from '../inventory/scope.js';
import { readHistoryNames } from '../sqlserver/catalog/backups/summarize-history.js';
import type { Rereading } from '../sqlserver/catalog/read-catalog.js';
import { selectNames } from '../sqlserver/catalog/selection/select-names.js';
import { listStores } from './files/list-stores.js';
import { withoutSelftest } from './hide-selftest.js';
import { chooseFamilies, type Naming, type Selection } from './history/choose-families.js';
import { findTwinsFiles } from './history/find-twins-files.js';
import { type History, historyOfFamilies, refreshHistory } from './history/history-cache.js';
import { lastLsnAt } from './history/log-series.js';
import { readAccess } from './logins/read-access.js';
import { attempt, type Look, type Narrowing, NOT_READ, type Readings, readAll, readsOwnRowsOnly } from './look.js';
import { keptHistory, loadMemory } from './memory.js';
import { observeServer } from './observe-server.js';
import { observeVolumes } from './observe-volumes.js';

/**
 * Reads the catalogs, then the stores and the history up to that moment, and writes nothing. In that order, a backup
 * that msdb knows of and the listing lacks is really missing.
 */
export async function readEstate(look: Look): Promise<Readings> {
  const { connections, scope, just, narrow } = look;
  const { desired } = connections;
  const recorded: Naming[][] = [];
  const loading = just ? undefined : loadMemory(look.memory, desired, scope);
  const servers = await readAll(serversInUse(desired), (name) =>
    attempt(look, `server ${name}`, 'Check the server, then run again.', async () => {
      const whole = await observeServer(connections.server(name), narrow && rereadingOf(narrow, name));
      const server = withoutSelftest(whole, desired);
      if (scope && !narrow) recorded.push(await readNames(look, server));
      return server;
    }),
  );
  await loading;
  const answering = [...servers.values()].filter((server) => isKnown(server));
  const selection = narrow
    ? { families: [...narrow.kin.families], names: [], otherFamilies: new Set<string>(), otherNames: [] }
    : scope && chooseFamilies(desired, scope, answering, recorded.flat());
  const histories = new Map<string, History>();
  const asked = Promise.all([
    narrow?.whole.queries ?? runQueries(look, answering),
    // A server whose history cannot be read is as unknown as one that does not answer.
    ...answering.map(async (server) => {
      const history = await attempt(look, `server ${server.name}`, 'Check msdb.', () =>
        readHistoryOf(look, server, selection),
      );
      if (isKnown(history)) histories.set(server.name, history);
      else servers.set(server.name, history);
    }),
  ]);
  const [volumes, listings, [queries]] = await Promise.all([
    just
      ? new Map([...declaredVolumes(desired).keys()].map((key) => [key, NOT_READ]))
      : observeVolumes(connections, answering),
    listStores(look, { servers, selection }),
    asked,
    // Logins and jobs are read after the history, when the servers have sessions free and the listings may still be
    // running.
    just || look.lost || (scope && !coversHousekeeping(scope))
      ? undefined
      : asked.then(([names]) => readAccess(look, servers, names)),
  ]);
  return { servers, volumes, queries, listings, histories, selection };
}

function rereadingOf({ kin, whole }: Narrowing, name: string): Rereading {
  const { databases, history } = whole.servers.get(name) as ObservedServer;
  const earlier = databases.filter((database) => kin.names.has(database.name.toLowerCase()));
  return { earlier, lastRestoreId: history.lastRestoreId };
}

async function readNames({ connections, memory }: Look, { name, info, history }: ObservedServer): Promise<Naming[]> {
  const ownOnly = readsOwnRowsOnly(connections.desired, name);
  const key = JSON.stringify([name, info.name, ownOnly]);
  const earlier = memory.names.get(key);
  const { lastId: afterId, namings } =
    earlier && earlier.lastId <= history.lastId ? earlier : { lastId: 0, namings: [] };
  const range = { afterId, lastId: history.lastId, ownOnly };
  const added = afterId < history.lastId ? await readHistoryNames(connections.server(name), info, range) : [];
  const all = [...new Map([...namings, ...added].map((each) => [each.familyGuid + each.name, each])).values()];
  memory.names.set(key, { lastId: history.lastId, namings: all });
  return all;
}

async function readHistoryOf(
  { connections, memory, scope, narrow }: Look,
  server: ObservedServer,
  selection: Selection | undefined,
): Promise<History> {
  const sql = connections.server(server.name);
  const kept = await keptHistory(memory, sql.config, scope);
  const earlier = kept.value;
  // A narrow look reads the new rows of every family that is kept, not just its own, as the next look asks only for
  // rows after these.
  const families = (narrow ? earlier : selection)?.families;
  const ownOnly = readsOwnRowsOnly(connections.desired, server.name);
  const all = await refreshHistory(sql, server, { ownOnly, families, names: selection?.recordedNames }, earlier);
  const history = narrow ? historyOfFamilies(all, narrow.kin.families) : all;
  const wholeSeries = history.series.map((each) => ({ ...each.first, lastLsn: lastLsnAt(each, each.count - 1) }));
  const rows = [...wholeSeries, ...history.others];
  history.twins = await findTwinsFiles(sql, server, rows, earlier?.mark === all.mark ? earlier.twins : undefined);
  kept.value = all;
  return history;
}

function serversInUse(desired: DesiredState): string[] {
  const used = new Set([...desired.policies.values()].flatMap(serversOf));
  return [...desired.servers.values()]
    .filter((server) => used.has(server.name) || server.historyRetention !== undefined)
    .map((server) => server.name);
}

function runQueries(look: Look, known: ObservedServer[]): Promise<Readings['queries']> {
  const { policies } = look.connections.desired;
  const run = async ({ servers, query = '' }: Policy): Promise<string[]> => {
    const asked = known.filter((server) => servers.includes(server.name));
    const results = await Promise.all(asked.map(({ name }) => selectNames(look.connections.server(name), query)));
    return unique(results.flat());
  };
  return readAll(
    [...policies.values()].flatMap(({ name, query }) => (query ? name : [])),
    (name) => attempt(look, `query ${name}`, 'Correct the query.', () => run(named(policies, name))),
  );
}
