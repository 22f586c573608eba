import type { Problem } from '../common/problem.js';
import { targetKey } from '../inventory/observed-state.js';
import { drillName } from '../plan/restores/plan-drill.js';
import type { DatabaseStatus } from './database-status.js';
import { type EstateStatus, estateVerdict } from './estate-status.js';
import type { Objective } from './objective.js';

const HINTS: Record<Objective['kind'], string> = {
  selection: 'Declare a policy with the databases to protect.',
  restorable: 'Run reconcile --dry-run to see what it is waiting for.',
  access: 'If nobody is working on it, run ALTER DATABASE ... SET MULTI_USER.',
  full: 'Look for a backup that does not end, or a session that holds a powerbak lock.',
  differential: 'Look for a backup that does not end, or a session that holds a powerbak lock.',
  log: 'Look for a backup that does not end, or a session that holds a powerbak lock.',
  snapshot: 'Look for a full or a restore that does not end: a snapshot waits for those.',
  arrivals: "Check the tool that takes its backups. To say what is too old, declare backups or a standby's maxLag.",
  'recovery-window':
    'If backups were taken in that time, put their files back, and find out what removed them. If none were, or the log chain was broken, nothing can fill the hole. This ends when it leaves the window.',
  copy: "Check the way to that store, and the copy's bandwidth and maxLag.",
  standby: 'Look for a restore that does not end, readers that stay, or a session that holds a powerbak lock.',
  check: 'Look for a check or a restore that does not end.',
  drill:
    'Run reconcile, which says why a drill fails or cannot start. If it says nothing, look for one that does not end.',
  verify: 'Run reconcile or verify. If reading cannot keep up, raise verify.bandwidth or verify.every.',
  problem: 'See that problem.',
};

/** Errors that say nothing of why a database's backups are late. */
const BESIDE_THE_POINT = ['drill-failed', 'name-taken', 'policy-conflict', 'source-ambiguous', 'file-unreadable'];

/**
 * A problem for each objective that is not met, unless an error among `reported` accounts for it. It is an error where
 * new data is at risk, and a warning for what is past or can wait.
 */
export function verdictProblems(
  status: EstateStatus,
  reported: readonly Problem[],
  isExcused: (objective: Objective, database: DatabaseStatus) => boolean = () => false,
): Problem[] {
  const errors = new Set(
    reported.flatMap(({ severity, code, server = '', database = '' }) =>
      severity === 'error' && !BESIDE_THE_POINT.includes(code) ? targetKey(server, database) : [],
    ),
  );
  // A drill's step fails under the name of its scratch database, on the drill's server.
  const failed = new Set(reported.flatMap(({ severity, database }) => (severity === 'error' && database) || []));
  // An objective that is marked as reported is left out only if something was in fact reported, so that it cannot go
  // unmentioned.
  const isAnyReported = reported.some(({ severity, objective }) => severity === 'error' || objective !== undefined);
  const isOpen = ({ verdict, isReported }: Objective): boolean => verdict !== 'met' && !(isReported && isAnyReported);
  const ofDatabases = status.databases.flatMap((each) => {
    const { server, database } = each;
    if (each.suspended || each.protected) return [];
    const isAccountedFor = ({ kind, target }: Objective): boolean =>
      kind !== 'recovery-window' &&
      (errors.has(targetKey(server, database)) ||
        errors.has(targetKey(server, '')) ||
        (kind === 'drill' && failed.has(drillName(database, each.key))) ||
        ((kind === 'standby' || kind === 'check') && errors.has(target ?? '')));
    return each.objectives
      .filter((one) => isOpen(one) && !isAccountedFor(one) && !isExcused(one, each))
      .map((one) => ({ ...problemFor(one), server, database }));
  });
  return [...status.objectives.filter(isOpen).map(problemFor), ...ofDatabases];
}

/** The status with the problems of a run or the loop in place of the plan's. An error among them counts in the verdict. */
export function withProblems(status: EstateStatus, problems: Problem[]): EstateStatus {
  return { ...status, problems, verdict: estateVerdict({ ...status, problems }) };
}

/** The unmet objectives that count in the verdict. `of` is absent for an objective of a whole policy. */
export function unmetObjectives(status: EstateStatus): { objective: Objective; of?: DatabaseStatus }[] {
  const isUnmet = ({ verdict }: Objective): boolean => verdict !== 'met';
  return [
    ...status.objectives.filter(isUnmet).map((objective) => ({ objective })),
    ...status.databases.flatMap((of) =>
      of.suspended || of.protected ? [] : of.objectives.filter(isUnmet).map((objective) => ({ objective, of })),
    ),
  ];
}

/** An objective's name in reports, such as `log` or `copy offsite`. */
export function objectiveName({ kind, target }: Objective): string {
  return target ? `${kind} ${target}` : kind;
}

function problemFor(objective: Objective): Problem {
  const { kind, verdict, evidence, risksNewData } = objective;
  return {
    code: verdict === 'missed' ? 'objective-missed' : 'objective-unknown',
    severity: risksNewData ? 'error' : 'warning',
    objective: objectiveName(objective),
    message: `${evidence.charAt(0).toUpperCase()}${evidence.slice(1)}.`,
    hint: HINTS[kind],
  };
}
