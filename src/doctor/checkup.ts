import { messageOf, PowerbakError } from '../common/errors.js';
import type { Problem } from '../common/problem.js';
import type { Connections } from '../observe/connections.js';
import type { Check } from '../report/text/format-checks.js';
import type { TargetServer } from '../restore/target-server.js';
import type { ServerInfo } from '../sqlserver/catalog/read-server-info.js';
import { failureOf } from '../sqlserver/sql-error.js';

/** The state of one run of `doctor`, to which each check adds its findings. */
export interface Checkup {
  connections: Connections;
  /** The servers that answered. */
  infos: Map<string, ServerInfo>;
  /** Those of them whose catalog could be read. */
  catalogued: Map<string, TargetServer>;
  checks: Check[];
  problems: Problem[];
}

export function pass(checkup: Checkup, subject: string, message: string): void {
  checkup.checks.push({ subject, status: 'ok', message });
}

export function fault(checkup: Checkup, subject: string, problem: Problem): void {
  const { severity: status, message, hint, code } = problem;
  checkup.checks.push({ subject, status, message, hint, code });
  checkup.problems.push(problem);
}

/** Runs `work`, and reports its failure as `problem` with the cause added. The cause's own hint is the fallback. */
export async function attempt<T>(
  checkup: Checkup,
  subject: string,
  problem: Omit<Problem, 'hint'> & { hint?: string },
  work: () => T | Promise<T>,
): Promise<{ value: T } | undefined> {
  try {
    return { value: await work() };
  } catch (error) {
    // A check's hint guesses at the usual cause, and the server may have named another.
    const failure = failureOf(error);
    const isOtherCause =
      failure === 'certificate' || (failure === 'permission' && problem.code !== 'permission-missing');
    const hint =
      (isOtherCause ? undefined : problem.hint) ??
      (error instanceof PowerbakError ? error.hint : 'Put that right, and run doctor again.');
    fault(checkup, subject, { ...problem, message: `${problem.message} ${messageOf(error)}`.trim(), hint });
    return undefined;
  }
}
