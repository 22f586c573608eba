import { unique } from '../common/collections.js';
import { formatDuration, formatInstant } from '../common/units.js';
import { conclude, type DatabaseStatus } from './database-status.js';
import { type EstateStatus, estateVerdict } from './estate-status.js';
import type { Objective } from './objective.js';

/**
 * The status `elapsed` after it was read. Ages keep running, and an objective whose evidence has lapsed is no longer met.
 * The servers have shown that nothing happened for the first `unchangedFor` of that time, so what lapsed by then is
 * missed. What lapsed later is unknown.
 */
export function ageStatus(status: EstateStatus, elapsed: number, unchangedFor = 0): EstateStatus {
  const older = (age: number | null): number | null => (age === null ? null : Math.max(0, age + elapsed));
  const databases = status.databases.map((database) => {
    const now = database.now + elapsed;
    const lapse = (objective: Objective): Objective => {
      const { metUntil, evidence } = objective;
      if (metUntil === null || now <= metUntil) return objective;
      return {
        ...objective,
        verdict: metUntil < database.now + unchangedFor ? 'missed' : 'unknown',
        evidence: `nothing newer has been seen in the ${formatDuration(elapsed)} since ${formatInstant(database.now)}, when the evidence was: ${evidence}`,
        metUntil: null,
      };
    };
    return {
      ...database,
      now,
      // The loop does this every few seconds for every database, and nearly always nothing has lapsed.
      ...(database.objectives.some((each) => lapse(each) !== each) && conclude(database.objectives.map(lapse))),
      atRisk: older(database.atRisk),
      standbys: database.standbys.map((standby) => ({ ...standby, lag: older(standby.lag) })),
    };
  });
  return judged({ ...status, databases });
}

/** How long a database stays protected if nothing more is seen. Null if none of its evidence lapses. */
export function protectedFor({ objectives, now }: DatabaseStatus): number | null {
  const ends = objectives.flatMap(({ metUntil }) => metUntil ?? []);
  return ends.length > 0 ? Math.min(...ends) - now : null;
}

/** The status once nobody is looking any more. Anything may have happened, so only what was missed still holds. */
export function unwatchedStatus(status: EstateStatus, why: string): EstateStatus {
  const doubt = (objective: Objective): Objective =>
    objective.verdict === 'missed' ? objective : outOfSight(objective, why);
  return judged({
    ...status,
    objectives: status.objectives.map(doubt),
    databases: status.databases.map((database) => withObjectives(database, database.objectives.map(doubt))),
  });
}

/**
 * A policy whose server does not answer has no databases to list. Those of the status `before`, aged to the same
 * moment, stay in the list as unknown, so that they do not just vanish from the page and the metrics.
 */
export function keepUnseenDatabases(status: EstateStatus, before: EstateStatus): EstateStatus {
  const blind = new Map(
    status.objectives.flatMap(({ kind, verdict, target, evidence }) =>
      kind === 'selection' && verdict === 'unknown' ? [[target, evidence] as const] : [],
    ),
  );
  if (blind.size === 0) return status;
  // A database of an availability group is listed under whichever replica answers, but keeps its key.
  const seen = new Set(status.databases.map(({ key }) => key));
  const unseen = before.databases.flatMap((database) => {
    const why = blind.get(database.policy);
    if (why === undefined || seen.has(database.key)) return [];
    return withObjectives(
      database,
      database.objectives.map((objective) => outOfSight(objective, why)),
    );
  });
  return judged({ ...status, databases: [...unseen, ...status.databases] });
}

/**
 * Makes an objective unknown. It is marked as reported, so that one problem tells of the cause in place of one for each
 * objective.
 */
function outOfSight(objective: Objective, evidence: string): Objective {
  return { ...objective, verdict: 'unknown', evidence, metUntil: null, isReported: true };
}

function withObjectives(database: DatabaseStatus, objectives: Objective[]): DatabaseStatus {
  const concluded = conclude(objectives);
  return { ...database, ...concluded, missed: unique(concluded.missed) };
}

function judged(status: EstateStatus): EstateStatus {
  return { ...status, verdict: estateVerdict(status) };
}
