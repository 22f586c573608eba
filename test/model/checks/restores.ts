import { existsSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import { expect } from 'vitest';
import { backupsOf, isIn, isInLab, leadsTo, nameAt, stateOf } from '../truth.js';
import { isNearClockChange, restoreByHand } from './restore-by-hand.js';
import { count, tally } from './tally.js';

const iso = (time) => new Date(time).toISOString();
/** What it was before a revert counts as another database, so its name may lead elsewhere. */
const isBeforeRevert = (life, moment) => moment < stateOf(life).line.revertedAt;
/** Attaching and reverting start a line, and only a restore starts a fork. */
const forkOf = (line) => (line.isRestored || !line.parent ? line : forkOf(line.parent));
const isTooEarly = ({ message }) => message.includes('error 4335');

/** Runs `powerbak restore` onto `lab`. A refusal must leave nothing that could be taken for the database. */
async function restoreByPowerbak(world, flags, preferences = ['--use-standby-snapshot']) {
  const always = ['--server', 'lab', '--as', 'restored', '--json'];
  const { code, stdout } = await world.command(['restore', ...flags, ...preferences, ...always]);
  const { problems, steps = [] } = JSON.parse(stdout);
  const errors = problems.filter((problem) => problem.severity === 'error');
  world.lastRestore = [`The last restore: ${flags.join(' ')}`, ...steps.map(({ sql }) => `  ${sql}`)];
  const rows = (await world.state('lab', 'restored')) === 'ONLINE' ? await world.rows('lab', 'restored') : undefined;
  await world.sql('lab', 'DROP DATABASE IF EXISTS restored');
  expect(rows !== undefined, `restore ${flags.join(' ')} recovers if and only if it exits 0`).toBe(code === 0);
  // A standby keeps the latest date that it has restored, so after a wrong clock its snapshots may refuse to stop.
  const isStandbyAhead = world.datedAhead.size > 0 && problems.some((problem) => problem.code === 'standby-snapshot');
  return isStandbyAhead && errors.some(isTooEarly) ? restoreByPowerbak(world, flags, []) : { rows, errors };
}

/** Where a database on another server has borne the name too, `restore` may ask which is meant. */
export async function restoreByName(world, { name, life }, flags) {
  const first = await restoreByPowerbak(world, ['--database', name, ...flags]);
  if (!first.errors.some(({ code }) => code === 'ambiguous-database') || !hasRival(world, name, life)) return first;
  return restoreByPowerbak(world, ['--database', name, ...flags, '--written-by', world.serverNames[life.server]]);
}

export function hasRival(world, name, life) {
  return [...world.backups.values()].some(
    (backup) =>
      isInLab(backup.life) !== isInLab(life) &&
      backup.name.toLowerCase() === name.toLowerCase() &&
      (isIn(world.store, backup) || isIn(world.other, backup)),
  );
}

/** To a follower that names no writer, a database that was replaced as its server was renamed is on two servers. */
export function wasReplacedUnderNewServerName(world, { name, line }) {
  const stored = [...world.backups.values()].filter((backup) => isIn(world.store, backup) && !isInLab(backup.life));
  const writers = stored.filter((backup) => backup.line === line).map((backup) => backup.writer);
  return stored.some((backup) => world.key(backup.name) === world.key(name) && !writers.includes(backup.writer));
}

/** Whether a file of its own, or of a database that it came from, was damaged in a way that no listing shows. */
export function hasRot(world, life) {
  return [...world.backups.values()].some(
    (backup) =>
      [...backup.paths].some((path) => world.rotten.has(path)) &&
      life.timeline.some(({ line }) => backup.life === life || leadsTo(backup, line)),
  );
}

async function checkMoment(world, sets, life, moment, restore) {
  const what = `${life.name} restores to ${iso(moment)}`;
  expect(stateOf(life, moment), `${life.name} was there at ${iso(moment)}`).toBeDefined();
  const committed = stateOf(life, moment).rows;
  const undone = life.traceless.findLast(({ from, to }) => from < moment && moment < to);
  const wanted = undone?.rows ?? committed;
  let byHand: number[] | undefined;
  for await (byHand of restoreByHand(world, sets, life, moment)) if (isDeepStrictEqual(byHand, wanted)) break;
  await world.sql('lab', 'DROP DATABASE IF EXISTS oracle');
  const { rows, errors } = await restore(['--at', iso(moment)]);
  // Rot may stop a restore, but never gives other rows.
  if (hasRot(world, life) && !rows && !isDeepStrictEqual(byHand, wanted)) return count(tally.excused, 'rot');
  // powerbak may get round it by a standby's snapshot, or by a log that ends within the second. Its rows are still checked.
  if (hasRot(world, life) && !byHand) byHand = rows;
  // No header shows that a full's last commit is dated later, and the sandbox refuses to stop before that date.
  const isDatedBy = (row) => !(world.datedAhead.get(row) > moment);
  const byItsClock = wanted.filter(isDatedBy);
  // And a log stops by the dates in it. If the next backup came later still, nothing shows that they were wrong.
  const isBarred = errors.some(isTooEarly) || (isDeepStrictEqual(rows, byItsClock) && isDeepStrictEqual(byHand, rows));
  if (byItsClock.length < wanted.length && isBarred) return count(tally.excused, 'a commit is dated in the future');
  // Nor does anything show it of the log itself, which is then taken to reach as far as its date.
  const isDatedThen = ({ time, skew, rows: held }) =>
    time < moment && moment <= time + skew + 1000 && skew > 0 && isDeepStrictEqual(held.filter(isDatedBy), rows);
  if (!byHand && backupsOf(world, life).some(isDatedThen)) return count(tally.excused, 'a log is dated in the future');
  expect(byHand, `${what} by hand`).toEqual(wanted);
  expect({ rows, errors }, `${what} through restore`).toEqual({ rows: wanted, errors: [] });
  if (isDeepStrictEqual(wanted, committed)) tally.moments++;
  else count(tally.excused, 'reverted before any backup');
}

/**
 * A copy that takes a name looks like the database that had it, restored in place or moved, if nothing shows that the
 * other lives on. The other's moments are then reported as the copy's, and give its rows until the copy was attached.
 */
function originalBehind(world, life, moment) {
  const stored = (each) => backupsOf(world, each).filter((backup) => isIn(world.store, backup));
  if (stored(life).some(({ time }) => time <= moment) && !isBeforeRevert(life, moment)) return undefined;
  // To drop a database and restore one of its family under its name is to restore it in place.
  const wasInItsPlace = (other) =>
    other.isDropped && other.server === life.server && other.name === nameAt(life, life.timeline[0].time);
  const isKin = (other) => life.timeline.some(({ line }) => line.family === stateOf(other, moment)?.line.family);
  const dropped = world.lives.findLast((other) => other !== life && wasInItsPlace(other) && isKin(other));
  if (dropped) return dropped;
  const livesOn = (other) =>
    stateOf(other).line === stateOf(other, moment).line &&
    (!world.follows || stored(other).some(({ time }) => time > other.formerNames.at(-1).until));
  return world.lives.find(
    (other) =>
      other !== life &&
      isInLab(other) === isInLab(life) &&
      other.formerNames.some(({ until }) => moment < until) &&
      [...life.formerNames, life].some(({ name }) => name === nameAt(other, moment)) &&
      isKin(other) &&
      !livesOn(other),
  );
}

/** The ends of each span, and a moment inside it, restore to exactly the rows that were committed by then. */
export async function checkSpans(world, sets, subject, { spans, underEarlierName: earlier }) {
  const { life } = subject;
  for (const span of [...spans, ...(earlier?.spans ?? [])]) {
    const { from, to } = span;
    const inside = life.timeline.filter(({ time }) => from < time && time < to);
    const middle = inside.length > 0 ? [inside[inside.length >> 1].time + 1000] : [];
    const restore = spans.includes(span)
      ? (flags) => restoreByName(world, subject, flags)
      : (flags) => restoreByPowerbak(world, ['--database-of', earlier.databaseOf, ...flags]);
    for (const moment of new Set([from, to, ...middle])) {
      if (isNearClockChange(moment, world.timeZone)) continue;
      const original = originalBehind(world, life, moment);
      if (original) count(tally.excused, 'a copy took the name unseen');
      const isCopied = stateOf(life, moment) && !stateOf(life, moment).line.isRestored && !isBeforeRevert(life, moment);
      await checkMoment(world, sets, original && !isCopied ? original : life, moment, restore);
      if (!spans.includes(span)) tally.underEarlierName++;
    }
  }
}

/** With no moment, `restore` gives this database's rows as of its newest backup in a store or later, or refuses. */
export async function checkLatest(world, subject) {
  const { name, life } = subject;
  const isSound = (path) => existsSync(path) && !world.harmed.has(path.replace(/_\d+of\d+/, ''));
  const backups = backupsOf(world, life).filter((backup) => leadsTo(backup, subject.line));
  const newest = backups.findLast(
    (backup) => (isIn(world.store, backup) || isIn(world.other, backup)) && [...backup.paths].every(isSound),
  );
  if (newest?.line !== subject.line) return;
  if (newest.time < life.failedOverAt && nameAt(life, life.failedOverAt) !== life.name)
    return count(tally.excused, 'renamed straight after a failover');
  if (world.follows?.namesWriter && !isInLab(life) && newest.writer !== world.serverNames[life.server])
    return count(tally.excused, 'no backup bears the new name of its server yet');
  const { rows } = await restoreByName(world, subject, []);
  tally.latest[rows ? 'restored' : 'refused']++;
  const allowed = backups.filter(({ time }) => time >= newest.time).map((backup) => backup.rows);
  if (rows) expect(allowed, `${name} restores to its own latest rows`).toContainEqual(rows);
}

/** No policy says that a dropped or reverted database's backups may go, so they still give what it lost. */
export async function checkEndedLines(world) {
  for (const last of world.lastOfTheirLines) {
    // A restore of its family in its place has made it an abandoned fork, which expires.
    const isBack = ({ time, line }) =>
      time > last.time && line.family === last.line.family && (line.isRestored || forkOf(line) !== forkOf(last.line));
    const isInItsPlace = (life) =>
      life === last.life ||
      (isInLab(life) === isInLab(last.life) && [...life.formerNames, life].some(({ name }) => name === last.name));
    const isRevived = world.lives.some((life) => isInItsPlace(life) && life.timeline.some(isBack));
    if (isRevived || last.life.isHarmed || world.follows?.adopt) continue;
    const from = isIn(world.store, last) ? [] : ['--from', world.other];
    const { rows, errors } = await restoreByPowerbak(world, ['--database-of', last.guid, ...from]);
    const what = `what ${last.name} held at ${iso(last.time)} can be restored`;
    expect(errors, what).toEqual([]);
    // A snapshot, or a backup outside the store, may reach further.
    const since = backupsOf(world, last.life).filter(({ line, time }) => line === last.line && time >= last.time);
    // A standby that was recovered and backed up after its source's last backup looks like a failover.
    const tails = [...world.strangers.values()].filter(({ life }) => life === last.life);
    expect(
      [...since, ...tails].map((backup) => backup.rows),
      what,
    ).toContainEqual(rows);
    tally.endedLines++;
  }
}
