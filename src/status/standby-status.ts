import type { Route } from '../chain/choose-route.js';
import { unique } from '../common/collections.js';
import type { Problem } from '../common/problem.js';
import { DAY, HOUR, MINUTE } from '../common/units.js';
import { type Standby, standbyName } from '../config/desired-state.js';
import { intervalsOf } from '../inventory/intervals.js';
import { type ManagedDatabase, takenBy } from '../inventory/managed-database.js';
import { type Backup, isKnown, targetKey } from '../inventory/observed-state.js';
import { skipsLogs } from '../inventory/simple-recovery.js';
import { isUsableStore } from '../plan/backups/backup-settings.js';
import type { Draft } from '../plan/draft.js';
import { dataTimeOf, reseedWait } from '../plan/standbys/plan-standby.js';
import { routeStandby, type StandbyState, standbyState } from '../plan/standbys/route-standby.js';
import { type Judged, judgeAge, notKnown, type Objective, objective } from './objective.js';

export interface StandbyStatus {
  server: string;
  database: string;
  /** A state of SQL Server's, `absent`, or `unknown` if the server did not answer. */
  state: string;
  /** It is a standby of this source, and logs can bring it up to date. */
  following: boolean;
  /** The moment that its data is from, and how long ago that is. */
  dataTime: number | null;
  lag: number | null;
}

/** `errors` are those of the plan, by `SERVER/DATABASE`. */
export function standbyStatus(
  draft: Draft,
  db: ManagedDatabase,
  declared: Standby,
  errors: Map<string, Problem[]>,
): { status: StandbyStatus; objective: Objective } {
  const server = draft.observed.servers.get(declared.server);
  if (!isKnown(server)) {
    const database = standbyName(declared, db.name);
    const key = targetKey(declared.server, database);
    return {
      status: { server: declared.server, database, state: 'unknown', following: false, dataTime: null, lag: null },
      objective: notKnown('standby', `standby ${key} cannot be reached`, key),
    };
  }
  const standby = standbyState(draft, db, declared, server);
  const route = standby.standing.kind === 'blocked' ? undefined : routeStandby(draft, db, standby, []);
  const follows = standby.standing.kind === 'follows';
  const dataTime = (follows ? dataTimeOf(db, standby) : undefined) ?? null;
  const status = {
    server: declared.server,
    database: standby.name,
    state: standby.database?.state ?? 'absent',
    following: follows && !!route?.reachesGoal && (route.via === 'logs' || !intervalsOf(db).log),
    dataTime,
    lag: dataTime === null ? null : Math.max(0, db.now - dataTime),
  };
  const judged = judgeStandby(draft, db, standby, status, route, errors.get(standby.key) ?? []);
  return { status, objective: objective({ kind: 'standby', target: standby.key, risksNewData: true, ...judged }) };
}

function judgeStandby(
  draft: Draft,
  db: ManagedDatabase,
  standby: StandbyState,
  { following, state, dataTime }: StandbyStatus,
  route: Route<Backup> | undefined,
  errors: Problem[],
): Omit<Judged, 'kind'> {
  const { key, declared } = standby;
  const codes = unique(errors.map(({ code }) => code)).filter((code) => code !== 'check-failed');
  if (codes.length > 0) return { verdict: 'missed', evidence: `${codes.join(' and ')} on ${key}`, isReported: true };
  if (!isUsableStore(draft, declared.store))
    return {
      verdict: 'unknown',
      evidence: `standby ${key} restores from ${declared.store}, which cannot be read`,
      isReported: true,
    };
  if (route && reseedWait(draft, db, standby, route) > 0) {
    const evidence = `standby ${key} waits out its delay before it is seeded again`;
    return { verdict: 'missed', evidence, isReported: true, risksNewData: false };
  }
  if (!following || !route) {
    const isSeeding = state === 'restoring' && dataTime === null;
    // Say why here, as the plan reports nothing for a standby whose source is lost or not online.
    const blocked = standby.standing.kind === 'blocked' && `does not follow it (${standby.standing.problem.code})`;
    const harm = state === 'online' ? 'is writable, so it takes no more logs' : blocked || 'needs repair';
    const trouble = state === 'absent' ? 'does not exist' : isSeeding ? 'is not seeded yet' : harm;
    // A differential that bridges a gap is held back by the delay, like any other backup.
    const isHeld = route?.via === 'differential' && declared.delay > 0;
    const why = isHeld ? 'lacks a log, and waits out its delay before a differential takes it past the gap' : trouble;
    return { verdict: 'missed', evidence: `standby ${key} ${why}`, risksNewData: !isHeld };
  }
  const what = `the data of standby ${key}${skipsLogs(db) ? ', which gets no logs in SIMPLE recovery,' : ''}`;
  if (declared.maxLag !== undefined)
    return judgeAge({ what, at: dataTime ?? undefined, limit: declared.maxLag + declared.delay, now: db.now });

  // With no maxLag, it is enough that it takes each backup soon after it may.
  const [next] = route.steps;
  const limit = declared.delay + Math.max(HOUR, intervalsOf(db).log ?? 0) + timeLeftToReaders(declared);
  if (!next) return { verdict: 'met', evidence: `standby ${key} has restored every backup`, evidenceAt: dataTime };
  const waiting = judgeAge({
    what: `the oldest backup that standby ${key} has not restored`,
    at: takenBy(db, next),
    limit,
    now: db.now,
  });
  return { ...waiting, evidenceAt: dataTime };
}

function timeLeftToReaders({ quietHours, evictReadersAfter }: Standby): number {
  if (evictReadersAfter === 'never') return DAY;
  if (!quietHours) return 0;
  const minutes = (quietHours.to - quietHours.from + 1440) % 1440;
  // A window of 24 hours can run on through consecutive days, so allow for all the days that have it.
  return minutes > 0 ? minutes * MINUTE : quietHours.days.length * DAY;
}
