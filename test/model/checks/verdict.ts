import { expect } from 'vitest';
import { backupsOf, isIn, stateOf, subjectsOf } from '../truth.js';
import { isSnapshotOfSecondary } from './replicas.js';
import { snapshotNames } from './restore-by-hand.js';
import { hasRot, restoreByName } from './restores.js';
import { timeOf } from './snapshots.js';
import { count, tally } from './tally.js';

const AGES = { '15m': 900_000, '1h': 3_600_000 };

/** Why the history allows an objective to stay unmet after a run. `codes` are the run's problems with the database. */
function reasonFor(world, { name, life, hasEnded }, { kind, target, evidence }, codes) {
  const key = world.key(name);
  if (kind === 'problem' && codes.includes(target)) return 'an expected error';
  const isOfStandby = kind === 'standby' || (kind === 'snapshot' && world.policy.snapshots.server === world.standby);
  if (isOfStandby && (world.precious.has(key) || world.doubtful.has(key))) return 'a standby is left alone';
  if (isOfStandby && waitsForReseed(world, name, codes)) return 'a reseed waits out the delay';
  if (
    kind === 'standby' &&
    (life.isHarmed || stateOf(life).line.revertedAt) &&
    world.policy.delayHours > 0 &&
    evidence.includes('before a differential')
  )
    return 'a differential waits out the delay';
  if (kind === 'restorable' && world.follows && hasNoClearPast(world, life)) return 'the other tool owes it a full';
  if (kind === 'drill' && hasRot(world, life)) return 'a drill met rot';
  if (kind === 'recovery-window' && life.isHarmed) return 'backups were harmed';
  if (kind === 'recovery-window' && life.wasMisdated) return 'a clock was wrong';
  if (kind === 'recovery-window') return reasonForHole(world, life, evidence);
  if (kind === 'arrivals' && hasEnded) return 'what is followed has ended';
  if (kind === 'snapshot' && isSnapshotOfSecondary(world, life))
    return codes.includes('snapshot-on-secondary') ? 'the volume is on a secondary' : undefined;
  if (kind === 'snapshot' && !isOfStandby && world.group && life.server !== world.policy.snapshots.server)
    return "it is on another replica's server than the volume";
  if (kind === 'snapshot' && (life.isHarmed || awaitsSnapshot(world, life))) return 'the next snapshot is not due';
  return undefined;
}

/**
 * It went back, and has no full since its line began. With a twin or a further change of line, the files may not show
 * which earlier logs lead to it, and then none is used.
 */
function hasNoClearPast(world, life) {
  const lines = new Set(life.timeline.map(({ line }) => line));
  const { line } = stateOf(life);
  const hasTwin = world.lives.some((other) => other !== life && stateOf(other).line.family === line.family);
  const hasFull = backupsOf(world, life).some(
    (each) => each.type === 'D' && each.line === line && isIn(world.store, each),
  );
  return !hasFull && [...lines].some(({ revertedAt }) => revertedAt) && (hasTwin || lines.size > 2);
}

function reasonForHole(world, life, evidence) {
  const [from, to] = (evidence.match(/\d{4}-\S+Z/g) ?? []).map(Date.parse);
  if (from < world.owedFrom) return 'the YAML did not keep that far back';
  // No log leads from what it was to what it became, and until its next full nothing holds it.
  const isRefreshed = ({ time, line }, at) =>
    from <= time && time <= to && line.isRestored && ![line, line.parent].includes(life.timeline[at - 1]?.line);
  return life.timeline.some(isRefreshed) ? "it was refreshed from another's full" : undefined;
}

/** Snapshots go by the volume's schedule, so none holds what has changed since the last. */
function awaitsSnapshot(world, life) {
  const lineBegan = life.timeline.find(({ line }) => line === stateOf(life).line).time;
  const changed = Math.max(world.unsettledAt, lineBegan);
  const times = snapshotNames(world).map(timeOf);
  return !times.some((time) => changed < time && time <= world.sandbox.now());
}

export function waitsForReseed(world, name, codes) {
  return codes.includes('reseed-delayed') && world.policy.delayHours > 0 && world.disturbed.has(world.key(name));
}

/** After a run, each objective is met unless the history has done something that no run can mend. */
export function checkObjectives(world, subject, is, codes) {
  expect(is, `${subject.name} has a status`).toBeDefined();
  const unmet = is.objectives.filter(({ verdict }) => verdict !== 'met');
  expect(is.protected, 'protected means that all is met').toBe(unmet.length === 0);
  for (const objective of unmet) {
    const reason = reasonFor(world, subject, objective, codes);
    expect(reason, `${subject.name} is protected: ${objective.evidence}`).toBeDefined();
    count(tally.unmet, reason);
  }
}

/** Whatever is called protected restores to rows that it held within the declared age. A follower declares none. */
export async function checkProtected(world, status, subjects = subjectsOf(world)) {
  if (world.follows) return;
  for (const subject of subjects) {
    const { name, life, policy } = subject;
    if (!status.databases.some((each) => each.policy === policy && each.database === name && each.protected)) continue;
    const { rows } = await restoreByName(world, subject, []);
    if (!rows && hasRot(world, life)) {
      count(tally.excused, 'rot');
      continue;
    }
    const since = world.sandbox.now() - AGES[world.policy.backups.log];
    const recent = [stateOf(life, since), ...life.timeline.filter(({ time }) => time > since)];
    expect(
      recent.flatMap((state) => (state ? [state.rows] : [])),
      `${name} is called protected, so it restores to rows within its age`,
    ).toContainEqual(rows);
    count(tally.checks, 'protected restores');
  }
}
