// Finds the databases that a policy had and that no server shows now, from their backups and standbys. That evidence is
// good enough for a report of what is left, but not for acting on, so the planner does not use this module.

import { findMisdated } from '../../chain/find-misdated.js';
import { groupBy, unique } from '../../common/collections.js';
import { DAY } from '../../common/units.js';
import { holdersOf, type Policy } from '../../config/desired-state.js';
import { parseOwnPath, safeName } from '../../stores/store-layout.js';
import type { Label } from '../descent/evidence.js';
import type { Database } from '../descent/family.js';
import { answering, inventoryOf } from '../estate-inventory.js';
import { clockFor, databaseFromBackups } from '../followed-databases.js';
import { backupsAlong, familyOf, redoPointOf, traceLineage } from '../lineage.js';
import { type ManagedDatabase, type Survey, snapshotsUnder, storesOf } from '../managed-database.js';
import { claimer, findDatabase, isSystemName } from '../names.js';
import { type Backup, haveNothingFrom, isKnown, targetKey } from '../observed-state.js';
import { isEmptied, likelyPolicy, lostServers } from './lost-sources.js';
import { standbysLeft } from './standbys-left.js';
import { hasStopped, lastActivity } from './stopped-backups.js';

export interface LostDatabases {
  /** Databases that seem to have existed until their server was lost. */
  current: ManagedDatabase[];
  /** Databases whose backups stopped while their policy's others went on, so they were perhaps dropped. */
  stopped: ManagedDatabase[];
  /** Databases whose name another database has since taken. */
  replaced: ManagedDatabase[];
}

/** A sign of a lost database: its name, its likely policy, and whatever its backups or a standby tell of it. */
interface Trace {
  policy: Policy;
  name: string;
  descent?: Database<Backup> | undefined;
  isReplaced?: boolean;
  /** Where there is no backup: what a standby says of it. */
  standby?: { familyGuid: string | null; forkId: string };
}

/** `live` are the databases that `gatherDatabases` gave. */
export function lostDatabases(survey: Survey, live: readonly ManagedDatabase[]): LostDatabases {
  const policies = [...survey.desired.policies.values()].filter((policy) => policy.servers.length > 0);
  const managed = new Set(live.map((db) => db.descent));
  const fromBackups = tracesInBackups(survey, policies).filter(({ descent }) => !managed.has(descent));
  const blind = policies.filter((policy) => lostServers(survey.observed, policy).length > 0);
  const traces: Trace[] = [
    ...fromBackups.filter(({ isReplaced }) => !isReplaced),
    ...tracesInStandbys(survey, blind, live, fromBackups),
    ...blind.flatMap((policy) => namesWithNoTrace(survey, policy, policies).map((name) => ({ policy, name }))),
  ];
  const keys = new Set(live.map((db) => db.key));
  const names = new Set(live.map(nameInPolicy));
  const dbs = traces.flatMap((trace) => {
    const db = databaseOf(survey, trace);
    // A name that differs from a listed one only in letter case counts as another database only if it has backups.
    if (!db || keys.has(db.key) || (!trace.descent && names.has(nameInPolicy(db)))) return [];
    keys.add(db.key);
    names.add(nameInPolicy(db));
    return db;
  });
  const stopped = [...groupBy(dbs, (db) => db.policy)].flatMap(([policy, own]) => {
    const activeUntil = lastActivity(survey, policy, (own[0] as ManagedDatabase).now + DAY);
    return own.filter((db) => !db.isExpected && hasStopped(db, activeUntil));
  });
  const replaced = fromBackups.flatMap((trace) => (trace.isReplaced && databaseOf(survey, trace)) || []);
  return { current: dbs.filter((db) => !stopped.includes(db)), stopped, replaced };
}

function nameInPolicy({ policy, name }: Trace): string {
  return `${policy.name}\0${name.toLowerCase()}`;
}

/** The lost databases that backups show, each under the name and server of its last backup. */
function tracesInBackups(survey: Survey, policies: Policy[]): Trace[] {
  const { databases, names } = inventoryOf(survey);
  return databases.flatMap((descent) => {
    const last = lastLabelOf(descent);
    const home = last && homeOf(survey, last);
    if (!last || home === undefined) return [];
    const name = last.databaseName;
    const hasHeld = (policy: Policy): boolean =>
      descent.backups.some(({ places }) => places.some(({ store }) => storesOf(policy).includes(store)));
    const own = policies.filter((policy) => policy.servers.includes(home));
    const policy = likelyPolicy(own, name, isSystemName(name), hasHeld);
    if (!policy || !isOutOfSight(survey, policy, home, name, descent)) return [];
    const isFromHome = (other: Database<Backup>): boolean => homeOf(survey, lastLabelOf(other) ?? other) === home;
    return { policy, name, descent, isReplaced: !names.meaning(name, isFromHome).includes(descent) };
  });
}

function lastLabelOf({ backups, snapshots }: Database<Backup>): Backup | undefined {
  return backups.at(-1) ?? snapshots.findLast(({ snapshot }) => snapshot?.entry.of === 'source');
}

/**
 * The YAML's name for the server that wrote a backup. Another tool's file may have no `origin`, and is then matched by
 * the server name in its header.
 */
function homeOf({ desired }: Survey, { origin, serverName }: Label): string | undefined {
  return origin ?? [...desired.servers.keys()].find((name) => name.toLowerCase() === serverName.toLowerCase());
}

/**
 * Whether a database counts as lost: its server does not answer, or lacks it and looks rebuilt. One that was dropped or
 * renamed on a working server does not count, unless its policy still names it exactly.
 */
function isOutOfSight(survey: Survey, policy: Policy, home: string, name: string, descent: Database<Backup>): boolean {
  const { observed } = survey;
  const sources = answering(observed).filter((server) => policy.servers.includes(server.name));
  const namesakes = sources.flatMap((server) => findDatabase(server, name) ?? []);
  if (policy.servers.includes(descent.online?.origin ?? '')) return false;
  if (!isKnown(observed.servers.get(home))) return !namesakes.some((database) => database.replica);
  const isStored = descent.snapshots.length > 0 || descent.backups.some(({ places }) => places.length > 0);
  if (namesakes.length > 0 || !isStored || sources.length < policy.servers.length) return false;
  if (claimer(policy, false)(name) === 'exact') return true;
  const isRebuilt = haveNothingFrom(sources, lastLabelOf(descent)?.finish ?? 0);
  return isRebuilt && (isEmptied(observed, policy) || descent.backups.every(({ id }) => id === undefined));
}

/**
 * The lost databases that only a standby shows, as when the stores cannot be read or have no backup from the source's
 * present server. `blind` are the policies with a server that does not answer.
 */
function tracesInStandbys(survey: Survey, blind: Policy[], live: readonly ManagedDatabase[], found: Trace[]): Trace[] {
  const seen = new Set([...live, ...found].map(({ descent }) => descent));
  const families = new Set(live.map((db) => db.familyGuid));
  const left = blind.flatMap((policy) => standbysLeft(survey, policy).map((standby) => ({ ...standby, policy })));
  const isItsWriter = ({ policy, database }: (typeof left)[number]): number =>
    Number(policy.servers.some((name) => name.toLowerCase() === database.lastRestore?.writtenBy.toLowerCase()));
  // Several policies may keep standbys on one server, so the one whose server wrote the last restored backup is first.
  left.sort((a, b) => isItsWriter(b) - isItsWriter(a));
  return left.flatMap(({ policy, name, database, descent }) => {
    const familyGuid = familyOf(database);
    // A renamed database leaves a standby under each name. Only the first counts, which has the newer data.
    if (descent ? seen.has(descent) : families.has(familyGuid)) return [];
    const own = blind.filter(({ servers }) => servers.some((server) => policy.servers.includes(server)));
    if (likelyPolicy(own, name, false, (each) => each === policy) !== policy) return [];
    const last = descent && lastLabelOf(descent);
    const home = last && homeOf(survey, last);
    const homes = holdersOf(policy);
    if (home !== undefined && !homes.includes(home)) return [];
    seen.add(descent);
    families.add(familyGuid);
    return { policy, name, descent, standby: { familyGuid, forkId: redoPointOf(database)?.forkId ?? '' } };
  });
}

/**
 * Names of databases that may have neither a readable backup nor a standby: those that the policy names exactly, and
 * those whose files are in a store but cannot be read, as when they are encrypted.
 */
function namesWithNoTrace({ observed }: Survey, policy: Policy, policies: Policy[]): string[] {
  const folders = lostServers(observed, policy).map((name) => safeName(name).toLowerCase());
  const unread = storesOf(policy)
    .map((name) => observed.stores.get(name))
    .flatMap((store) => (isKnown(store) ? store.strays : []))
    .flatMap(({ file }) => parseOwnPath(file.path) ?? [])
    .filter(
      ({ serverFolder, databaseFolder }) =>
        folders.includes(serverFolder.toLowerCase()) && !databaseFolder.includes('~'),
    )
    .map(({ databaseFolder }) => databaseFolder);
  const read = new Set(observed.backups.map(({ databaseName }) => databaseName));
  const own = policies.filter(({ servers }) => servers.some((server) => policy.servers.includes(server)));
  const named = policy.databases.filter((name) => !name.includes('*'));
  return unique([...named, ...unread.filter((name) => !read.has(name))]).filter(
    (name) => likelyPolicy(own, name, isSystemName(name), (each) => each === policy) === policy,
  );
}

function databaseOf(survey: Survey, { policy, name, descent, standby }: Trace): ManagedDatabase | undefined {
  const lost = lostServers(survey.observed, policy);
  const last = descent && lastLabelOf(descent);
  const home = last && homeOf(survey, last);
  const server = policy.servers.find((each) => each === home) ?? lost[0] ?? '';
  const clock = clockFor(survey, policy);
  if (!clock) return undefined;
  const db: ManagedDatabase = (descent && databaseFromBackups(survey, policy, server, name, descent)) ?? {
    ...{ key: targetKey(server, name), policy, name, server, isExpected: false, now: clock.now, source: null },
    ...{ familyGuid: standby?.familyGuid ?? null, lineage: traceLineage(standby?.forkId ?? '', []), descent },
    ...{ replicas: [], backups: [], current: [], snapshots: [], misdated: new Set(), namesakes: [], relatives: [] },
  };
  const snapshots = snapshotsUnder(policy, descent);
  const { names } = inventoryOf(survey);
  const meant = names.meaning(name, (each) => policy.servers.includes(each.origin ?? ''));
  // The source's clock cannot be read. Another server's stands in for it with a day's margin, as in `restore`. If no
  // server answers, no backup counts as dated in the future, since this machine's clock is not trusted.
  const latest = answering(survey.observed).length > 0 ? clock.now + DAY : Number.POSITIVE_INFINITY;
  // If a standby has taken over, the database is now on a fork that the lost source was never on. The source's lineage
  // then ends at the fork of its last backup.
  const lineage = last && descent.online ? traceLineage(last.recoveryForkId, db.backups) : db.lineage;
  return {
    ...db,
    lineage,
    current: backupsAlong(lineage, db.backups),
    lost: lost.includes(server) ? 'unreachable' : 'missing',
    isExpected: claimer(policy, false)(name) === 'exact',
    snapshots,
    misdated: findMisdated([...db.backups, ...snapshots], latest),
    namesakes: descent ? names.namesakesOf(descent, name) : [],
    rivals: descent ? meant.filter((each) => each !== descent) : [],
  };
}
