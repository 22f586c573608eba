import { maxBy } from '../../common/collections.js';
import { PowerbakError } from '../../common/errors.js';
import type { Problem } from '../../common/problem.js';
import { DAY, formatInstant } from '../../common/units.js';
import type { DesiredState, Policy, Standby } from '../../config/desired-state.js';
import { inventoryOf } from '../../inventory/estate-inventory.js';
import { primaryFileOf, wasMadeAs } from '../../inventory/file-moves.js';
import { familyOf } from '../../inventory/lineage.js';
import { claimer, findDatabase, isPassive, isSystemName, matchesPattern, sourceNameOf } from '../../inventory/names.js';
import { isKnown, type ObservedServer } from '../../inventory/observed-state.js';
import type { Draft } from '../draft.js';

/** A source database's name, and the declaration of its standby on the server that takes over. */
export interface Declared {
  name: string;
  policy: Policy;
  standby: Standby;
}

export function declaredStandby(desired: DesiredState, name: string, to: string): Declared {
  const chosen = findDeclared(desired, name, to);
  if (chosen) return chosen;
  throw new PowerbakError(
    `No policy declares a standby of ${name} on ${to}.`,
    "Give the source database's name, and with --to the standby's server.",
  );
}

function findDeclared(desired: DesiredState, name: string, to: string): Declared | undefined {
  const candidates = [...desired.policies.values()].flatMap((policy) => {
    const claim = claimer(policy, false)(name) ?? (policy.query ? 'pattern' : undefined);
    return policy.standbys
      .filter((standby) => claim && standby.server === to)
      .map((standby) => ({ name, policy, standby, claim }));
  });
  return candidates.find(({ claim }) => claim === 'exact') ?? candidates[0];
}

/** Every database on a server that is a declared standby, or was one until it took over. */
export function standbysOn(draft: Draft, server: ObservedServer): Declared[] {
  const declared = [...draft.desired.policies.values()].flatMap((policy) =>
    policy.standbys.filter((each) => each.server === server.name).map((standby) => ({ policy, standby })),
  );
  return server.databases.flatMap((database) => {
    if (database.isSystem) return [];
    const isFrom = ({ servers }: Policy): boolean =>
      inventoryOf(draft)
        .family(familyOf(database))
        .some(({ origin }) => servers.includes(origin ?? ''));
    const own = declared.flatMap(({ policy, standby }) => {
      const name = sourceNameOf(standby, policy, database.name);
      if (name === undefined || findDeclared(draft.desired, name, server.name)?.standby !== standby) return [];
      // Not every standby has files named by powerbak: an old source keeps its own, so it is known by its family.
      const wasFed =
        wasMadeAs(primaryFileOf(database), 'standby') ||
        isFrom(policy) ||
        (policy.servers.length === 0 && isPassive(database));
      return wasFed && !isDropped(draft, policy, name) ? [{ name, policy, standby }] : [];
    });
    return own.slice(0, 1);
  });
}

/** Whether a database was dropped from its source: the servers answer and have other databases, but not this one. */
function isDropped({ observed }: Draft, policy: Policy, name: string): boolean {
  const sources = policy.servers.map((server) => observed.servers.get(server));
  return (
    sources.every((source) => isKnown(source) && !findDatabase(source, name)) &&
    sources.some((source) => isKnown(source) && source.databases.some(({ isSystem }) => !isSystem))
  );
}

/**
 * Warns of the lost databases that a pattern matches and that have backups but no standby, so that nobody takes them
 * for failed over.
 */
export function withoutStandby(draft: Draft, patterns: readonly string[], found: Declared[], to: string): Problem[] {
  const known = new Set(found.map(({ name }) => name.toLowerCase()));
  const lost = new Set(
    found.flatMap(({ policy }) => policy.servers).filter((name) => !isKnown(draft.observed.servers.get(name))),
  );
  const latest = inventoryOf(draft).databases.flatMap(({ origin, databaseName: name, backups }) => {
    const last = maxBy(backups, (backup) => backup.finish)?.finish;
    return origin && lost.has(origin) && last !== undefined ? [{ origin, name, last }] : [];
  });
  // A database with no backup in the lost server's last eight days was probably dropped, and is left out.
  const since = (maxBy(latest, ({ last }) => last)?.last ?? 0) - 8 * DAY;
  return latest.flatMap(({ origin, name, last }) => {
    const isMeant = !isSystemName(name) && patterns.some((pattern) => matchesPattern(pattern, name));
    if (!isMeant || last < since || known.has(name.toLowerCase())) return [];
    known.add(name.toLowerCase());
    return {
      code: 'no-standby',
      severity: 'warning',
      server: origin,
      database: name,
      message: `It has no standby on ${to}. Its last backup is of ${formatInstant(last)}.`,
      hint: `If it is needed, restore it there with restore --server ${to}`,
    } satisfies Problem;
  });
}
