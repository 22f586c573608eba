import { append } from '../../common/collections.js';
import { SLOW_HINT, usualSilence, watchSilence } from '../../common/silence.js';
import type { Policy, Standby } from '../../config/desired-state.js';
import { claimer } from '../../inventory/names.js';
import { isKnown, type ObservedAccess, type ObservedServer, type Unknown } from '../../inventory/observed-state.js';
import { readJobs } from '../../sqlserver/logins/read-jobs.js';
import { readLogins } from '../../sqlserver/logins/read-logins.js';
import type { Look, Readings } from '../look.js';
import { type KnownUsers, keptUsers } from '../memory.js';
import { orUnknown } from '../unknown.js';
import { sweepUsers } from './sweep-users.js';

interface Link {
  policy: Policy;
  standby: Standby;
  source: ObservedServer;
  target: ObservedServer;
}

const LATE: Unknown = { error: 'The server did not answer in time.', hint: SLOW_HINT };

/** The share of the time allowed for a silent server that reading logins, jobs and users may take. */
const PATIENCE = 0.1;

/**
 * Reads logins, jobs and users into `access` of each source and each standby's server. It never throws: what fails or
 * is slow is left unknown.
 */
export async function readAccess(
  look: Look,
  servers: Readings['servers'],
  queries: Readings['queries'],
): Promise<void> {
  const links = linksOf(look, servers);
  if (links.length === 0) return;
  const involved = new Map<ObservedServer, Link[]>();
  for (const link of links) for (const server of [link.source, link.target]) append(involved, server, link);
  const { deadline, stop } = startDeadline();

  /**
   * Gives `LATE` once the deadline has passed. The read then goes on in the background, and is not started again until
   * it has ended.
   */
  async function inTime<T>(what: string, { name }: ObservedServer, read: () => Promise<T>): Promise<T | Unknown> {
    const [key, { lateReads }] = [`${what} ${name}`, look.memory];
    if (lateReads.has(key)) return LATE;
    lateReads.add(key);
    return Promise.race([orUnknown(read, 'Check the server.').finally(() => lateReads.delete(key)), deadline]);
  }

  const asked = new Map<ObservedServer, Promise<ObservedAccess['logins']>>();
  function loginsOf(server: ObservedServer): Promise<ObservedAccess['logins']> {
    const read = asked.get(server) ?? inTime('logins', server, () => readLogins(look.connections.server(server.name)));
    asked.set(server, read);
    return read;
  }

  /**
   * Whether the standby's server has to be read. Unless logins or jobs are kept there, it need not be if the source's
   * logins cannot be read or are only `sa`, as none could be reported missing.
   */
  async function needsTarget({ standby, source }: Link): Promise<boolean> {
    if (standby.logins === 'keep' || standby.jobs.length > 0) return true;
    const all = await loginsOf(source);
    return isKnown(all) && all.size > 1;
  }

  async function usersOf(source: ObservedServer, own: Link[]): Promise<ObservedAccess['users']> {
    const all = await loginsOf(source);
    if (!isKnown(all)) return undefined;
    const lacking: Policy[] = [];
    for (const link of own.filter((each) => each.source === source)) {
      const { policy, standby, target } = link;
      const there = standby.logins !== 'ignore' && (await needsTarget(link)) ? await loginsOf(target) : undefined;
      // If the target has every login of the source, no user can lack one, so the users need not be read.
      if (isKnown(there) && (standby.logins === 'keep' || [...all.keys()].some((sid) => !there.has(sid))))
        lacking.push(policy);
    }
    if (lacking.length === 0) return undefined;
    const server = look.connections.server(source.name);
    const kept = await Promise.race([keptUsers(look.memory, server.config), deadline]);
    if (!isKnown(kept)) return undefined;
    const known: KnownUsers = kept.value ?? new Map();
    kept.value = known;
    await inTime('users', source, () => sweepUsers(server, known, databasesOf(source, lacking, queries), all));
    // Whatever has arrived by now counts, with what earlier looks have read.
    return new Map([...known].flatMap(([name, { sids }]) => (sids ? [[name, sids] as const] : [])));
  }

  await Promise.all(
    [...involved].map(async ([server, own]) => {
      const isNeeded = await Promise.all(own.map((link) => link.source === server || needsTarget(link)));
      if (!isNeeded.includes(true)) return;
      const found = await loginsOf(server);
      const hasJobs = own.some(({ standby }) => standby.jobs.length > 0);
      const jobs = hasJobs ? await inTime('jobs', server, () => readJobs(look.connections.server(server.name))) : [];
      server.access = { logins: found, jobs, users: await usersOf(server, own) };
    }),
  ).finally(stop);
}

function linksOf({ connections }: Look, servers: Readings['servers']): Link[] {
  const policies = [...connections.desired.policies.values()].filter(({ suspend }) => !suspend);
  return policies.flatMap((policy) =>
    policy.standbys
      .filter(({ logins, jobs }) => logins !== 'ignore' || jobs.length > 0)
      .flatMap((standby) =>
        policy.servers.flatMap((name) => {
          const [source, target] = [servers.get(name), servers.get(standby.server)];
          return isKnown(source) && isKnown(target) && source !== target ? { policy, standby, source, target } : [];
        }),
      ),
  );
}

function databasesOf(
  source: ObservedServer,
  policies: Policy[],
  queries: Readings['queries'],
): ObservedServer['databases'] {
  const claimers = policies.map((policy) => {
    const queried = queries.get(policy.name);
    return claimer(policy, source.info.isCaseSensitive, isKnown(queried) ? queried : []);
  });
  return source.databases.filter(({ name, isSystem }) => !isSystem && claimers.some((claims) => claims(name)));
}

/** The deadline does not count time in which this process was blocked. */
function startDeadline(): { deadline: Promise<Unknown>; stop(): void } {
  let stop = (): void => {};
  const deadline = new Promise<Unknown>((resolve) => {
    stop = watchSilence((waited) => waited >= PATIENCE * usualSilence() && resolve(LATE)).stop;
  });
  return { deadline, stop };
}
