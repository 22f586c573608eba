import { messageOf, PowerbakError } from '../common/errors.js';
import type { Problem } from '../common/problem.js';
import type { Connections } from '../observe/connections.js';
import type { Check } from '../report/text/format-checks.js';
import type { ServerInfo } from '../sqlserver/catalog/read-server-info.js';

/** The state of one run of `doctor`, to which each check adds its findings. */
export interface Checkup {
  connections: Connections;
  /** The servers that answered. */
  infos: Map<string, ServerInfo>;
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
    const hint =
      problem.hint ?? (error instanceof PowerbakError ? error.hint : 'Put that right, and run doctor again.');
    fault(checkup, subject, { ...problem, message: `${problem.message} ${messageOf(error)}`.trim(), hint });
    return undefined;
  }
}
