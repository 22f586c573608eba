import type { Problem } from '../common/problem.js';
import { SECOND } from '../common/units.js';
import type { Action, ActionResult, Plan } from '../plan/action.js';
import { takenKey, UNPROTECTED } from '../plan/backups/due-backups.js';

/** What one run has tried, which decides what it tries again and what it reports in the end. */
export interface Attempts {
  record(result: ActionResult): void;
  isGivenUp(action: Action): boolean;
  /** The backups that succeeded and the time spent reading files, in the form of `PlanOptions.taken`. */
  taken: Map<string, number>;
  hasFailed(action: Action): boolean;
  /**
   * Forgets the tries of each log backup that succeeded and is no longer planned, so that the next one does not count
   * as a repeat. `isWaiting` says that the run is still waiting for earlier steps.
   */
  settleLogs(plan: Plan, isWaiting: boolean): void;
  /**
   * Forgets the tries of all short steps, to give them another chance in a run that a slow step keeps going. Gives true
   * if any had been given up.
   */
  forgive(): boolean;
  /** The problems behind whatever `plan` still wants done. */
  unresolved(plan: Plan): Problem[];
}

interface Tally {
  last: ActionResult;
  failures: number;
  /**
   * How often the step succeeded or was dropped as out of date. It is given up if it keeps being planned all the same.
   */
  repeats: number;
  lockedSince?: number | undefined;
}

const MOST_FAILURES = 3;
const MOST_REPEATS = 8;
const MOST_BACKUPS = 3;

/** `lockWait` is how long to keep trying a database that another run is working on. */
export function trackAttempts(lockWait: number): Attempts {
  const tallies = new Map<string, Tally>();
  const taken = new Map<string, number>();

  function record(result: ActionResult): void {
    const { action, outcome, skipped } = result;
    if (skipped === 'dependency' || skipped === 'stopped') return;
    const { failures = 0, repeats = 0, lockedSince = performance.now() } = tallies.get(action.id) ?? {};
    // Each repeat of a backup fills the store, so fewer are allowed.
    const { step } = action;
    const isTaken = outcome === 'done' && (step.type === 'backup' || step.type === 'take-snapshot');
    const weight = isTaken ? MOST_REPEATS / MOST_BACKUPS : 1;
    tallies.set(action.id, {
      last: result,
      failures: failures + Number(outcome === 'failed'),
      repeats: repeats + (outcome === 'done' || skipped === 'stale' ? weight : 0),
      lockedSince: skipped === 'locked' ? lockedSince : undefined,
    });
    if (isTaken)
      taken.set(takenKey(action.databaseKey, step.type === 'backup' ? step.command.type : 'snapshot'), step.plannedAt);
    const reading = takenKey(action.lane, 'reading');
    if (step.type === 'read') taken.set(reading, (taken.get(reading) ?? 0) + result.seconds * SECOND);
  }

  function isGivenUp(action: Action): boolean {
    const tally = tallies.get(action.id);
    if (!tally) return false;
    const { last, failures, repeats, lockedSince } = tally;
    if (lockedSince !== undefined) return performance.now() - lockedSince >= lockWait;
    if (last.error) return !last.error.worthRetrying || failures >= MOST_FAILURES;
    // A step that only tidies up after another is given up sooner when a step of its database has failed.
    if (
      last.skipped === 'stale' &&
      action.evenAfterFailure &&
      action.dependsOn.length > 0 &&
      [...tallies.values()].some((other) => other.last.error && other.last.action.databaseKey === action.databaseKey)
    ) {
      return repeats >= MOST_FAILURES;
    }
    return repeats >= MOST_REPEATS;
  }

  function settleLogs({ actions }: Plan, isWaiting: boolean): void {
    const wanted = new Set(actions.map(({ id }) => id));
    for (const [id, { last }] of tallies) {
      const { kind } = last.action;
      // Only a log that was due by age is settled. One that a seed asked for drops out of the plan while the seed runs,
      // whether or not it helped.
      const isByAge = isLogByAge(last.action);
      // Verifying a log and making a standby readable also come again, under the same id, with each new log.
      const recurs = isByAge || (isWaiting && (kind === 'verify-backup' || kind === 'set-standby'));
      if (recurs && last.outcome === 'done' && !wanted.has(id)) tallies.delete(id);
    }
  }

  function forgive(): boolean {
    const short = [...tallies.values()].map(({ last }) => last.action).filter(({ pool }) => pool === 'log');
    const hadGivenUp = short.some(isGivenUp);
    for (const { id } of short) tallies.delete(id);
    return hadGivenUp;
  }

  function unresolved({ actions }: Plan): Problem[] {
    const stuck = actions.flatMap((action) => (isGivenUp(action) ? (tallies.get(action.id)?.last ?? []) : []));
    const explained = new Set(
      stuck.filter((result) => result.error || result.skipped === 'locked').map((result) => result.action.databaseKey),
    );
    const problems = stuck
      .filter((result) => result.error || result.skipped === 'locked' || !explained.has(result.action.databaseKey))
      .map(problemOf);
    return [...new Map(problems.map((problem) => [JSON.stringify(problem), problem])).values()];
  }

  const hasFailed = ({ id }: Action): boolean => tallies.get(id)?.last.error !== undefined;

  return { record, isGivenUp, taken, hasFailed, settleLogs, forgive, unresolved };
}

/** The problem that a step leaves behind when it has not had its effect. */
export function problemOf({ action, error, skipped }: ActionResult): Problem {
  const where = { server: action.server, ...(action.database ? { database: action.database } : {}) };
  if (error)
    return {
      code: 'action-failed',
      severity: 'error',
      ...where,
      message: `${action.kind} failed: ${error.message}`,
      hint: error.hint,
    };
  if (skipped === 'locked') {
    return {
      code: 'database-busy',
      severity: 'warning',
      ...where,
      message:
        action.kind === 'delete-snapshot'
          ? `Another run of powerbak is restoring from a snapshot or working on the volume, so this waits: ${action.reason}.`
          : 'Another run of powerbak is working on it, so this one left it.',
      hint: 'Nothing to do, unless that run is stuck.',
    };
  }
  return {
    code: 'not-converging',
    severity: 'error',
    ...where,
    message: `${action.kind} was tried several times and is still needed: ${action.reason}.`,
    hint: "Check that the store's path and localPath are the same folder, and that nothing else undoes this step.",
  };
}

/** The problem of a step that was done, but not cleanly. */
export function warningOf({ action: { kind, server, database }, warning: message }: ActionResult): Problem[] {
  if (!message) return [];
  if (kind === 'take-snapshot') {
    const hint = 'Put that right before the next snapshot, or give the database a policy without snapshots.';
    return [{ code: 'snapshot-incomplete', severity: 'warning', server, message, hint }];
  }
  const hint = 'Run DBCC CHECKDB on it, and seed it again if it is damaged.';
  return [{ code: 'restored-past-damage', severity: 'warning', server, database, message, hint }];
}

/** Whether a step is a log backup that fell due by age, and not one that a seed or a new chain calls for. */
export function isLogByAge({ kind, urgency }: Action): boolean {
  return kind === 'backup-log' && urgency < UNPROTECTED;
}
