// Backups and runs with LSNs that a test spells out, for the rules under inventory/descent.
import { emptyRun, endingIn, extendRun } from '../../src/inventory/descent/run.js';
import { backup, minute } from '../chain/backups.js';

const SHOP = { databaseName: 'shop', serverName: 'PROD' };

/** A full of minute `at` from `lsn` to two further on. `base` is the LSN of the full before it. */
export const full = (at, lsn, base = 0, more = {}) =>
  backup('full', at, lsn, lsn + 2, { ...SHOP, databaseBackupLsn: BigInt(base), ...more });

export const log = (at, from, to, base = 0, more = {}) =>
  backup('log', at, from, to, { ...SHOP, databaseBackupLsn: BigInt(base), ...more });

/** A database as its catalog shows it, at minute 1000. */
export const online = (logEnd = null, baseLsn = null, more = {}) => ({
  ...{ ...SHOP, familyGuid: 'family', forkId: 'A', parentFork: null, seenAt: minute(1000) },
  ...{ logEnd: logEnd && BigInt(logEnd), baseLsn: baseLsn && BigInt(baseLsn), ...more },
});

/** `shared` goes into each backup. The run leads up to `seen`, if that is given. */
export function run(backups, shared = {}, seen = undefined) {
  const all = backups.map((each) => ({ ...each, ...shared }));
  const label = { ...SHOP, recoveryForkId: 'A', start: Number.MAX_SAFE_INTEGER, ...shared, ...all[0] };
  const made = emptyRun(label, label.recoveryForkId, label.start);
  for (const each of all) extendRun(made, each);
  return seen ? endingIn(made, { ...seen, ...shared }) : made;
}

export const named = (databaseName, more = {}) => ({ databaseName, ...more });
export const on = (origin, more = {}) => ({ origin, serverName: origin.toUpperCase(), ...more });
export const inFile = (primaryFile, more = {}) => ({ primaryFile, ...more });
export const onFork = (fork, more = {}) => ({ recoveryForkId: fork, firstRecoveryForkId: fork, ...more });
export const inMsdb = (mediaSetId) => ({ mediaSetId });

/** One line for each run, with `parents` as `{ child's index: [parent's index, LSN] }`. */
export function linesOf(runs, parents = {}) {
  const lines = runs.map((each) => ({ forkId: each.forkId, runs: [each] }));
  for (const [child, [parent, lsn]] of Object.entries(parents))
    lines[child].parent = { line: lines[parent], lsn: BigInt(lsn) };
  return lines;
}

/** Groups of `all` as letters: `ab c` has the first two together. */
export const lettersOf = (groups, all) =>
  groups.map((group) => group.map((each) => 'abcdef'[all.indexOf(each)]).join('')).join(' ');
