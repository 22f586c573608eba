import type { Problem } from '../common/problem.js';
import { SELFTEST_FOLDER } from '../common/selftest-names.js';
import { DAY } from '../common/units.js';
import type { DesiredState, Policy } from '../config/desired-state.js';
import { backUpNow } from '../reconcile/backup-now.js';
import { reconcile } from '../reconcile/reconcile.js';
import type { RunReport } from '../report/run-report.js';
import { restore } from '../restore/restore.js';
import type { Goal } from '../restore/restore-request.js';
import type { Lab, Scratch } from './lab.js';
import { CommandError } from './public-errors.js';
import { scratchEstate } from './site.js';

/** powerbak's own commands, on one scratch database. */
interface Rehearsal {
  /** Gives the kinds of the steps that were done. */
  reconcile(): Promise<string[]>;
  /** Backs up the log, and reconciles. */
  ship(): Promise<string[]>;
  /** Declares the roles the other way round, and reconciles. */
  switchOver(): Promise<string[]>;
  /** Restores a copy on the target, and gives its rows. */
  restore(goal: Goal): Promise<number[]>;
  /** Comes last, as a standby on a newer version has to be recovered to be read. */
  standbyRows(): Promise<number[]>;
}

export function rehearse({ site, signal, source, target }: Lab): Rehearsal {
  const mode = source.host.info.major === target.host.info.major ? 'standby' : 'norecovery';
  let [from, to] = [source, target];
  const desired = (): DesiredState => ({
    ...scratchEstate(site),
    policies: new Map([['selftest', policyFor(from, to, mode)]]),
  });
  const control = { drain: signal, cancel: signal };
  // With `only`, the run skips the housekeeping that would delete the user's own notes in master as stale.
  const converge = async (allowSwitchover = false): Promise<string[]> =>
    stepsOf(await reconcile(desired(), { ...control, only: [source.name], allowSwitchover }));
  return {
    reconcile: converge,
    async ship() {
      const request = { databases: [source.name], type: 'log' as const, reason: 'selftest' };
      return [...stepsOf(await backUpNow(desired(), request, control)), ...(await converge())];
    },
    switchOver() {
      [from, to] = [to, from];
      return converge(true);
    },
    async restore(goal) {
      const copy = target.sibling('copy');
      const what = { databases: [source.name], goal, from: [], serverPaths: [], dryRun: false };
      const where = { server: target.host.role, as: copy.name, leave: 'recovered' as const };
      const request = { ...what, ...where, replace: [], verify: true, tailBackup: false };
      throwErrors((await restore(request, desired(), { signal })).problems);
      return copy.rows();
    },
    async standbyRows() {
      if (mode === 'norecovery') await to.finish('RECOVERY');
      return to.rows();
    },
  };
}

/**
 * The ages are long enough that nothing falls due during a run, so the steps are the same on a slow server and a fast
 * one.
 */
function policyFor(from: Scratch, to: Scratch, mode: 'standby' | 'norecovery'): Policy {
  const store = SELFTEST_FOLDER;
  return {
    ...{ name: 'selftest', servers: [from.host.role], databases: [from.name], except: [], store },
    ...{ suspend: false, trustworthy: false, simpleRecovery: 'report', copies: [] },
    backups: { full: 7 * DAY, log: DAY },
    options: { copyOnly: false, stripes: 1, mirrorTo: [], compression: 'auto', verify: false },
    standbys: [
      {
        ...{ server: to.host.role, mode, name: '{database}', store, delay: 0, evictReadersAfter: 0 },
        ...{ seeding: 'auto', continueAfterError: false, logins: 'ignore', jobs: [] },
      },
    ],
  };
}

function stepsOf({ results, problems }: RunReport): string[] {
  throwErrors(problems);
  return results.flatMap(({ outcome, action }) => (outcome === 'done' ? action.kind : []));
}

function throwErrors(problems: readonly Problem[]): void {
  const errors = problems.filter(({ severity }) => severity === 'error');
  if (errors.length > 0) throw new CommandError(errors);
}
