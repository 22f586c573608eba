import { append } from '../../common/collections.js';
import { type Standby, standbyName } from '../../config/desired-state.js';
import type { ManagedDatabase } from '../../inventory/managed-database.js';
import { findDatabase, isPassive, nameKey, standbyKey } from '../../inventory/names.js';
import { isKnown, type ObservedServer } from '../../inventory/observed-state.js';
import { isSeed } from '../action.js';
import type { Draft } from '../draft.js';

/** All the standbys that one server has of another's databases. */
export interface Feed {
  source: ObservedServer;
  target: ObservedServer;
  /** By the name key of the source's database. */
  members: Map<string, Member[]>;
  /** The names that the source and its fellow replicas give themselves. */
  sourceNames: Set<string>;
  /** One of the standbys has been recovered, so the target may be where the work is done now. */
  hasFailedOver: boolean;
}

interface Member {
  database: string;
  standby: Standby;
  /** The step of this plan that creates the standby. */
  seed: string | undefined;
}

export function findFeeds({ observed, actions }: Draft, dbs: readonly ManagedDatabase[]): Feed[] {
  const feeds = new Map<string, Feed>();
  const seeds = new Map(
    actions.filter(isSeed).map(({ id, server, database }) => [standbyKey(observed, server, database), id]),
  );
  for (const { policy, source, replicas, name } of dbs) {
    if (!source?.server.access || source.database.isSystem || policy.suspend) continue;
    for (const standby of policy.standbys) {
      const target = observed.servers.get(standby.server);
      if (!isKnown(target) || !target.access || target === source.server) continue;
      const key = `${source.server.name}\0${target.name}`;
      const feed = feeds.get(key) ?? {
        source: source.server,
        target,
        members: new Map(),
        sourceNames: new Set(),
        hasFailedOver: false,
      };
      feeds.set(key, feed);
      const there = findDatabase(target, standbyName(standby, name));
      const seed = there ? undefined : seeds.get(standbyKey(observed, target.name, standbyName(standby, name)));
      feed.hasFailedOver ||= there?.state === 'online';
      // A source that is restoring needs no logins copied. It is in the middle of a switchover, or is somebody's
      // restore.
      if (isPassive(source.database)) continue;
      for (const { server } of replicas) feed.sourceNames.add(server.info.name);
      append(feed.members, nameKey(name, source.server.info.isCaseSensitive), { database: name, standby, seed });
    }
  }
  return [...feeds.values()];
}

/** What a database of the source is called on the target, and the step to wait for. Undefined if it will not be there. */
export function counterpartOf(
  { source, target, members }: Feed,
  database: string,
): { name: string; after: string[] } | undefined {
  const [member] = members.get(nameKey(database, source.info.isCaseSensitive)) ?? [];
  const name = member ? standbyName(member.standby, member.database) : database;
  const there = findDatabase(target, name);
  if (member?.seed) return { name, after: [member.seed] };
  // The catalog leaves tempdb out.
  return there || name === 'tempdb' ? { name: there?.name ?? name, after: [] } : undefined;
}

/** Why powerbak may not bring a login or job on the target up to date, if it may not. */
export function whyLeftAlone(feed: Feed, copiedFrom: string | null): string | undefined {
  if (copiedFrom === null) return 'powerbak did not make it, or it was changed there since';
  if (!feed.sourceNames.has(copiedFrom)) return `it follows ${copiedFrom}`;
  return feed.hasFailedOver ? 'a standby there has been recovered' : undefined;
}
