import type { Policy } from '../config/desired-state.js';

/**
 * The policy for a database that several policies match equally well. It must not go without backups, so it gets the
 * shortest of their intervals. The other settings come from `main`, except those that could delete backups or end a log
 * chain.
 */
export function mergePolicies(main: Policy, all: readonly Policy[]): Policy {
  const shortest = (type: keyof Policy['backups']): number | undefined => {
    const ages = all.flatMap(({ backups, suspend }) => (suspend ? [] : (backups[type] ?? [])));
    return ages.length > 0 ? Math.min(...ages) : undefined;
  };
  return {
    ...main,
    backups: { full: shortest('full'), differential: shortest('differential'), log: shortest('log') },
    recoveryModel: all.every((each) => each.recoveryModel === main.recoveryModel) ? main.recoveryModel : undefined,
    simpleRecovery: all.some(reportsSimple) ? 'report' : 'skip-logs',
    retention: undefined,
    copies: main.copies.map((copy) => ({ ...copy, retention: undefined })),
  };
}

function reportsSimple({ backups, simpleRecovery, suspend }: Policy): boolean {
  return !suspend && backups.log !== undefined && simpleRecovery === 'report';
}
