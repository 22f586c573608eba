import type { Span } from '../chain/recoverable-spans.js';
import { DAY, formatInstant } from '../common/units.js';
import { reliesOnSnapshots } from '../config/desired-state.js';
import { TYPE_NAMES } from '../inventory/describe.js';
import { gapsBetween, intervalsOf } from '../inventory/intervals.js';
import { lostServers } from '../inventory/lost/lost-sources.js';
import { isRestorable, isUncertain, type ManagedDatabase, storesOf } from '../inventory/managed-database.js';
import { type Backup, isKnown, type ObservedStore } from '../inventory/observed-state.js';
import { skipsLogs } from '../inventory/simple-recovery.js';
import { isUsableStore } from '../plan/backups/backup-settings.js';
import { dueBackups, type Needs, UNPROTECTED } from '../plan/backups/due-backups.js';
import type { Draft } from '../plan/draft.js';
import { doubtAboutSnapshots } from '../plan/snapshots/snapshot-bases.js';
import { isInWindow } from '../plan/time-window.js';
import { parseOwnPath, safeName } from '../stores/store-layout.js';
import { judgeAge, notKnown, type Objective, objective } from './objective.js';

/** What can be restored of a database as it is now. */
export interface Restorable {
  spans: Span[];
  /** Fulls and differentials, oldest first. */
  bases: Backup[];
  /** The latest moment. Undefined if nothing can be restored. */
  newest: number | undefined;
}

/** What could not be read, and may hold backups that would meet an objective. */
export function whatIsUnread(draft: Draft, db: ManagedDatabase): string | undefined {
  const store = storesOf(db.policy).find((name) => !isUsableStore(draft, name));
  if (store) return `the store ${store} cannot be read`;
  if (db.current.some(isUncertain) || (db.lost && hasUnreadFile(draft, db))) return 'one of its backups cannot be read';
  return doubtAboutSnapshots(draft, db.policy);
}

const unreadFolders = new WeakMap<ObservedStore, Set<string | undefined>>();

/**
 * Whether the database's folder has a file that cannot be read. With no msdb to say what a file holds, the folder is
 * all that ties it to a database.
 */
function hasUnreadFile({ observed }: Draft, { policy, name }: ManagedDatabase): boolean {
  return storesOf(policy).some((storeName) => {
    const store = observed.stores.get(storeName);
    if (!isKnown(store)) return false;
    const folders =
      unreadFolders.get(store) ??
      new Set(
        store.strays.flatMap(({ kind, file }) => (kind === 'unknown' ? parseOwnPath(file.path)?.databaseFolder : [])),
      );
    unreadFolders.set(store, folders);
    return folders.has(safeName(name));
  });
}

/** Judges that the database can be restored at all, that it is there to be backed up, and each declared age. */
export function judgeBackups(draft: Draft, db: ManagedDatabase, restorable: Restorable): Objective[] {
  const unread = whatIsUnread(draft, db);
  const orUnknown = (judged: Objective): Objective =>
    judged.verdict === 'missed' && !judged.isReported && unread
      ? { ...judged, verdict: 'unknown', evidence: `${judged.evidence}, but ${unread}` }
      : judged;
  const ages = restorable.newest === undefined ? [] : judgeAges(db, restorable);
  return [orUnknown(judgeChain(draft, db, restorable)), ...judgeAccess(draft, db), ...ages.map(orUnknown)];
}

function judgeChain(draft: Draft, db: ManagedDatabase, { newest }: Restorable): Objective {
  const { source, policy } = db;
  if (!isUsableStore(draft, policy.store)) return notKnown('restorable', `the store ${policy.store} cannot be read`);
  const common = { kind: 'restorable', risksNewData: true } as const;
  if (newest === undefined) {
    const risksNewData = Object.values(intervalsOf(db)).some(Boolean);
    return objective({ ...common, verdict: 'missed', evidence: 'no restorable full backup', risksNewData });
  }
  if (db.lost && db.rivals?.length) {
    const flag = `--database-of ${db.backups.findLast(isRestorable)?.backupSetGuid}`;
    return notKnown('restorable', `its name can mean ${db.rivals.length + 1} databases, and this one takes ${flag}`);
  }
  const { full, diff } = source?.database.state === 'online' ? dueBackups(draft, db, source) : ({} as Needs);
  const broken = [full, diff].find((need) => need?.urgency === UNPROTECTED);
  if (broken) return objective({ ...common, verdict: 'missed', evidence: broken.reason });
  return objective({
    ...common,
    verdict: 'met',
    evidence: `it can be restored to ${formatInstant(newest)}`,
    evidenceAt: newest,
  });
}

/**
 * Gives an objective only if the database cannot be backed up. No policy declares that it is to be online, so there is
 * none to meet.
 */
function judgeAccess({ observed }: Draft, db: ManagedDatabase): Objective[] {
  const { source, lost, server, policy } = db;
  if (lost === 'unreachable') {
    const isInDoubt = db.backups.length === 0 && !db.isExpected;
    const rest = isInDoubt ? 'and no backup shows that it was not dropped or renamed' : 'so this is what is left of it';
    return [notKnown('access', `${server} cannot be reached, ${rest}`)];
  }
  if (lost === 'missing') {
    const evidence = `${server} no longer has it, so this is what is left of it`;
    return [objective({ kind: 'access', verdict: 'missed', evidence, isReported: true })];
  }
  if (!source) return [];
  const { state, isSingleUser, replica } = source.database;
  const away = replica && !replica.isPrimary ? lostServers(observed, policy) : [];
  if (away.length > 0 && state === 'online')
    return [notKnown('access', `no replica that answers is its primary, and ${away.join(' and ')} cannot be reached`)];
  if (state !== 'online')
    return [objective({ kind: 'access', verdict: 'missed', evidence: `it is ${state}`, isReported: true })];
  const evidence = 'it is single-user, so any session can keep its backups out';
  return isSingleUser ? [objective({ kind: 'access', verdict: 'missed', evidence })] : [];
}

function judgeAges(db: ManagedDatabase, { bases, newest }: Restorable): Objective[] {
  const { source, policy, now } = db;
  const intervals = intervalsOf(db);
  const latest = {
    full: bases.findLast((base) => base.type === 'full')?.finish,
    diff: bases.at(-1)?.finish,
    log: newest,
  };
  const declared = (['full', 'diff', 'log'] as const).filter((type) => intervals[type] !== undefined);
  const ages = declared.map((type) => {
    const { fullWindow } = policy.options;
    // A full that waits for its window is not late until a whole further interval has gone by.
    const isWaiting = type === 'full' && fullWindow && !isInWindow(fullWindow, now);
    const limit = (intervals[type] ?? 0) * (isWaiting ? 2 : 1);
    return objective({
      kind: type === 'diff' ? 'differential' : type,
      ...judgeAge({ what: `${TYPE_NAMES[type]} backup`, at: latest[type], limit, now }),
      risksNewData: type === declared.at(-1),
    });
  });
  const isSimple = !source?.database.isSystem && source?.database.recoveryModel === 'simple';
  if (policy.backups.log !== undefined && isSimple && !skipsLogs(db)) {
    const lacking = objective({
      kind: 'log',
      verdict: 'missed',
      evidence: 'no log backups in SIMPLE recovery',
      risksNewData: true,
    });
    return [...ages.filter(({ kind }) => kind !== 'log'), lacking];
  }
  return ages.length > 0 ? ages : judgeArrivals(db, newest as number);
}

/**
 * Judges the newest backup's age where the policy declares none. A standby's `maxLag` makes that needless. For a
 * followed database, the limit comes from the gaps between the other tool's recent backups.
 */
function judgeArrivals(db: ManagedDatabase, newest: number): Objective[] {
  const { policy, now, source } = db;
  if (policy.standbys.some(({ maxLag }) => maxLag !== undefined) && !source?.database.isSystem) return [];
  if (source) {
    const evidence = `policy ${policy.name} declares no backups and no maxLag, so no age is too old`;
    return reliesOnSnapshots(policy) ? [] : [objective({ kind: 'arrivals', verdict: 'unknown', evidence })];
  }
  const recent = db.current.filter((backup) => !db.misdated.has(backup)).slice(-20);
  const gaps = gapsBetween(recent);
  const hasRhythm = gaps.length >= 2 || recent.some(({ type }) => type === 'log');
  const limit = Math.max(hasRhythm ? DAY : 8 * DAY, ...gaps.map((gap) => Math.min(2 * gap, 15 * DAY)));
  return [
    objective({ kind: 'arrivals', ...judgeAge({ what: 'the newest backup to arrive', at: newest, limit, now }) }),
  ];
}
