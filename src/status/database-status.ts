import { findBases } from '../chain/find-bases.js';
import type { Span } from '../chain/recoverable-spans.js';
import { maxBy, unique } from '../common/collections.js';
import type { Problem } from '../common/problem.js';
import { answering } from '../inventory/estate-inventory.js';
import { isRestorable, isSystemDatabase, type ManagedDatabase } from '../inventory/managed-database.js';
import { targetKey } from '../inventory/observed-state.js';
import { spansOf } from '../inventory/reported-spans.js';
import { skipsLogs } from '../inventory/simple-recovery.js';
import type { Draft } from '../plan/draft.js';
import { snapshotBases } from '../plan/snapshots/snapshot-bases.js';
import { judgeBackups } from './judge-backups.js';
import { judgeCopies } from './judge-copies.js';
import { type DrillStatus, drillStatus, judgeDrills } from './judge-drills.js';
import { judgeReading } from './judge-reading.js';
import { judgeWindow } from './judge-window.js';
import { type Objective, objective, type Verdict, verdictOf } from './objective.js';
import { judgeSnapshots } from './snapshot-status.js';
import { type StandbyStatus, standbyStatus } from './standby-status.js';

// Times are UTC milliseconds, and so are durations.

export interface DatabaseStatus {
  /** The `databaseKey` of its steps. */
  key: string;
  server: string;
  database: string;
  policy: string;
  suspended: boolean;
  /** It is in SIMPLE recovery, and its policy lets it go without the log backups that the others get. */
  logsSkipped: boolean;
  now: number;
  objectives: Objective[];
  verdict: Verdict;
  /** The verdict is `met`. */
  protected: boolean;
  /** The evidence of each objective that is missed or unknown. */
  missed: string[];
  /** How much would be lost if the source went now. Null if nothing can be restored. */
  atRisk: number | null;
  recoveryWindow: number | null;
  /** The moments that `restore` can reach by the database's name. */
  spans: Span[];
  /** The moments at which its name belonged to another database, and the value of `--database-of` that reaches them. */
  underEarlierName: { spans: Span[]; databaseOf: string } | null;
  /** The restorable fulls and differentials, and the snapshots, oldest first. */
  bases: { type: 'full' | 'differential' | 'snapshot'; at: number; bytes: number }[];
  lastLog: number | null;
  standbys: StandbyStatus[];
  drill: DrillStatus | null;
}

/** All that follows from a database's objectives. Nothing else decides whether it is protected. */
export function conclude(
  objectives: Objective[],
): Pick<DatabaseStatus, 'objectives' | 'verdict' | 'protected' | 'missed'> {
  const verdict = verdictOf(objectives);
  const missed = objectives.flatMap((each) => (each.verdict === 'met' ? [] : each.evidence));
  return { objectives, verdict, protected: verdict === 'met', missed };
}

/**
 * Turns a missed objective into an unknown one, for when no server answers. Ages then rest on this machine's clock,
 * which may be wrong.
 */
function byLocalClock(judged: Objective): Objective {
  return judged.verdict === 'missed' && judged.kind !== 'restorable' ? { ...judged, verdict: 'unknown' } : judged;
}

/** `errors` are those of the plan, by `SERVER/DATABASE`. */
export function databaseStatus(draft: Draft, db: ManagedDatabase, errors: Map<string, Problem[]>): DatabaseStatus {
  const { policy, now } = db;
  const { all: spans, byName, contested } = spansOf(db);
  const held = db.current.filter((backup) => isRestorable(backup) && !db.misdated.has(backup));
  const bases = findBases(held)
    .bases.map(({ top }) => top)
    .sort((a, b) => a.finish - b.finish);
  const newest = bases.length + snapshotBases(db).length > 0 ? spans.at(-1)?.to : undefined;
  const standbys = isSystemDatabase(db) ? [] : policy.standbys.map((each) => standbyStatus(draft, db, each, errors));
  const own = errors.get(targetKey(db.server, db.name)) ?? [];
  const objectives = [
    ...judgeBackups(draft, db, { spans, bases, newest }),
    ...judgeSnapshots(draft, db),
    ...judgeWindow(draft, db, spans),
    ...judgeCopies(draft, db),
    ...standbys.map((each) => each.objective),
    ...judgeDrills(draft, db),
    ...judgeReading(draft, db),
    // Each error of the plan counts as a missed objective, as it stands in the way of something that is declared.
    ...unique(own.map((problem) => problem.code)).map((code) =>
      objective({
        kind: 'problem',
        target: code,
        verdict: 'missed',
        evidence: `${code} on ${targetKey(db.server, db.name)}`,
        isReported: true,
      }),
    ),
  ];
  const databaseOf = db.backups.findLast(isRestorable)?.backupSetGuid ?? '';
  return {
    key: db.key,
    server: db.server,
    database: db.name,
    policy: policy.name,
    suspended: policy.suspend,
    logsSkipped: skipsLogs(db),
    now,
    ...conclude(answering(draft.observed).length > 0 ? objectives : objectives.map(byLocalClock)),
    atRisk: newest === undefined ? null : Math.max(0, now - newest),
    recoveryWindow: policy.retention?.recoveryWindow ?? null,
    spans: byName,
    underEarlierName: contested.length > 0 ? { spans: contested, databaseOf } : null,
    bases: [...bases, ...db.snapshots]
      .sort((a, b) => a.finish - b.finish)
      .map((base) => ({
        type: base.isSnapshot ? 'snapshot' : base.type === 'full' ? 'full' : 'differential',
        at: base.finish,
        bytes: base.bytes,
      })),
    lastLog:
      maxBy(
        held.filter((backup) => backup.type === 'log'),
        (log) => log.start,
      )?.start ?? null,
    standbys: standbys.map((each) => each.status),
    drill: drillStatus(draft, db),
  };
}
