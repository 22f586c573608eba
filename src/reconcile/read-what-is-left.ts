import { type DesiredState, holdersOf } from '../config/desired-state.js';
import { isEmptied, lostServers } from '../inventory/lost/lost-sources.js';
import { storesOf } from '../inventory/managed-database.js';
import { isKnown } from '../inventory/observed-state.js';
import { inScope, type Scope } from '../inventory/scope.js';
import type { WiderReading } from '../observe/files/wider-reading.js';
import type { Look, Readings } from '../observe/look.js';
import type { WiderLook } from '../observe/observe.js';
import { readEstate } from '../observe/read-estate.js';
import { safeName } from '../stores/store-layout.js';

/** Reads the estate, and gives a look that goes on to read the headers of any source that is lost. */
export async function readWhatIsLeft(look: Look): Promise<{ look: WiderLook; readings: Readings }> {
  const { desired } = look.connections;
  const readings = await readEstate(look);
  const wider = widerReading(desired, readings, look.scope);
  if (!look.scope || !(wider || lacksSome(desired, readings, look.scope)))
    return { look: { ...look, wider }, readings };
  const whole = { ...look, scope: undefined };
  return { look: { ...whole, wider }, readings: await readWithoutScope(whole, readings) };
}

function widerReading(desired: DesiredState, readings: Readings, scope?: Scope): WiderReading | undefined {
  const blind = [...desired.policies.values()].filter((policy) => lostServers(readings, policy).length > 0);
  if (blind.length === 0) return undefined;
  // A standby's server was the source before a switchover.
  const writers = blind.flatMap((policy) =>
    holdersOf(policy).map((writer) => ({
      folder: safeName(writer).toLowerCase(),
      sources: policy.servers,
    })),
  );
  return {
    stores: new Set(blind.flatMap(storesOf)),
    families: new Set(),
    isPartial: scope !== undefined,
    isWanted: (serverFolder, database) =>
      writers.some(
        ({ folder, sources }) =>
          folder === serverFolder.toLowerCase() && sources.some((source) => inScope(scope ?? {}, source, database)),
      ),
  };
}

/** Whether the sources that answer lack a database that is asked about, so that its backups have to be searched for. */
function lacksSome({ policies }: DesiredState, readings: Readings, { only = [] }: Scope): boolean {
  const sourced = [...policies.values()];
  if (sourced.some((policy) => isEmptied(readings, policy))) return true;
  // A followed database is on no source.
  if (sourced.some(({ servers }) => servers.length === 0)) return false;
  const sources = sourced.flatMap(({ servers }) => servers).map((name) => readings.servers.get(name));
  const isThere = (pattern: string): boolean =>
    sources.some(
      (server) =>
        isKnown(server) && server.databases.some(({ name }) => inScope({ only: [pattern] }, server.name, name)),
    );
  return !only.every(isThere);
}

/**
 * Reads the estate again with no scope, since a scoped look relies on the sources to say which backups belong to other
 * databases. A server or store that failed the first time is not tried again.
 */
async function readWithoutScope(look: Look, first: Readings): Promise<Readings> {
  const keysOf = (kind: string, read: Map<string, object>): string[] =>
    [...read].flatMap(([name, value]) => (isKnown(value) ? `${kind} ${name}` : []));
  const just = new Set([...keysOf('server', first.servers), ...keysOf('store', first.listings)]);
  const again = await readEstate({ ...look, just });
  const merged = <T extends object>(before: Map<string, T>, after: Map<string, T>): Map<string, T> =>
    new Map([...before].map(([name, value]) => [name, (isKnown(value) && after.get(name)) || value]));
  return {
    ...again,
    servers: merged(first.servers, again.servers),
    listings: merged(first.listings, again.listings),
    volumes: first.volumes,
    queries: first.queries,
  };
}
