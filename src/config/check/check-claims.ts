import { isDeepStrictEqual } from 'node:util';
import { type Policy, type Server, standbyName } from '../desired-state.js';
import { at, describePlace, fail, failKey, type Place, warn } from '../yaml/place.js';

/** Records `claimant` as the owner of `key`. If the key has an owner already, returns that one instead. */
function claim<T>(claims: Map<string, T>, key: unknown[], claimant: T): T | undefined {
  const first = claims.get(JSON.stringify(key));
  if (!first) claims.set(JSON.stringify(key), claimant);
  return first;
}

export function checkServerNames(servers: ReadonlyMap<Server, Place>): void {
  const claims = new Map<string, Server>();
  for (const [server, place] of servers) {
    if (!/^[\p{L}\p{N}_]([\p{L}\p{N}_.-]{0,62}[\p{L}\p{N}_])?$/u.test(server.name)) {
      const hint =
        'Use up to 64 letters and digits, with dots, dashes or underscores between. The address goes in host.';
      failKey(place, "A server's name becomes a folder name, and this one cannot.", hint);
    }
    const namesake = claim(claims, [server.name.toLowerCase()], server);
    if (namesake) {
      failKey(place, `It differs from ${namesake.name} only by case, so the two would share a folder.`, 'Rename one.');
    }
    const twin = claim(claims, [server.host.toLowerCase(), server.port, server.instance?.toLowerCase()], server);
    if (twin) warn(at(place, 'host'), `${twin.name} has the same address.`, 'Define each instance once.');
  }
}

/** Finds the databases that two policies, or two standbys, are sure to fight over. Patterns are left to planning. */
export function checkClaims(policies: ReadonlyMap<Policy, Place>): void {
  const sources = new Map<string, Place>();
  const standbys = new Map<string, Place>();
  for (const [policy, place] of policies) {
    const exact = policy.databases.filter((name) => !name.includes('*'));
    for (const database of exact) {
      const rivals = policy.servers.map((server) => claim(sources, [server, database], place));
      const rival = rivals.find((rival) => rival !== undefined);
      if (!rival) continue;
      const message = `The policy ${rival.key} (${describePlace(rival)}) names "${database}" on the same server.`;
      fail(at(place, 'databases', policy.databases.indexOf(database)), message, 'Give each database one policy.');
    }
    for (const [index, standby] of policy.standbys.entries()) {
      const here = at(place, 'standbys', index);
      const rivals = [
        claim(standbys, [standby.server, standby.name.toLowerCase(), policy.name], here),
        ...exact.map((database) => claim(standbys, [standby.server, standbyName(standby, database)], here)),
      ];
      const rival = rivals.find((rival) => rival !== undefined);
      if (!rival) continue;
      const message = `The standby at ${describePlace(rival)} would be the same database on ${standby.server}.`;
      fail(here, message, 'Give one of them another name, such as "{database}_2".');
    }
  }
}

/** One snapshot serves every database on a volume, so the policies on it must agree. */
export function checkVolumes(policies: ReadonlyMap<Policy, Place>): void {
  const claims = new Map<string, Policy>();
  for (const [policy, place] of policies) {
    const { snapshots } = policy;
    if (!snapshots) continue;
    const rivals = (['volume', 'expose'] as const).map((key) =>
      claim(claims, [key, snapshots.server, snapshots[key].replace(/[\\/]+$/, '').toLowerCase()], policy),
    );
    const rival = rivals.find((each) => each && !isDeepStrictEqual(each.snapshots, snapshots));
    if (!rival) continue;
    failKey(
      at(place, 'snapshots'),
      `The policy ${rival.name} has the same volume or expose folder on ${snapshots.server}, with other settings.`,
      'Give both the same snapshots, as with a YAML anchor. Each volume needs an expose folder of its own.',
    );
  }
}
