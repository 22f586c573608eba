import { existsSync, readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { withController } from '../../../src/reconcile/controller.js';
import { estateStatus } from '../../../src/status/estate-status.js';
import { inFullDetail, narrowAndWhole, outcome } from '../../observe/estate.js';
import { subjectsOf } from '../truth.js';
import { checkReplicas } from './replicas.js';
import { readSets } from './restore-by-hand.js';
import {
  checkEndedLines,
  checkLatest,
  checkSpans,
  hasRival,
  hasRot,
  wasReplacedUnderNewServerName,
} from './restores.js';
import { checkNoCopiesLeft, checkNoneOverdue } from './snapshots.js';
import { checkStandby, excuseLostPositions, forgetStandby, pictureOf, reviewStandbys } from './standbys.js';
import { count, tally } from './tally.js';
import { checkObjectives, checkProtected, waitsForReseed } from './verdict.js';

const HOUR = 3_600_000;
const LEFT_ALONE = ['standby-recovered', 'standby-diverged', 'name-taken', 'standby-unavailable'];

/** What a new controller would report and plan, from the cache that the last run left. */
function look({ estate: { desired }, cacheFolder }) {
  return withController(desired, { cacheFolder }, async (controller) => {
    const planned = await controller.look({ foresee: true });
    return { ...planned, status: estateStatus(desired, planned.observed) };
  });
}

/** A narrow look either gives way to a whole one, or says of its databases exactly what a whole one does. */
async function checkNarrowLook({ estate: { desired }, cacheFolder, names }) {
  const both = await narrowAndWhole(desired, names[0], { cacheFolder });
  count(tally.checks, both ? 'narrow look' : 'narrow look gave way');
  if (!both) return;
  // It does not list empty folders, and may have a backup create one that is there, which does no harm.
  for (const { step } of [both.narrow, both.whole].flatMap(({ actions }) => actions.flat())) delete step.folders;
  expect(both.narrow, 'a narrow look changes nothing').toEqual(both.whole);
}

/** One run, and every promise checked after it. */
export async function reconcileAndCheck(world, options = {}) {
  await world.beforeRun();
  const first = await look(world);
  const before = first.status;
  expect(outcome(world.estate.desired, first), 'the cache changes nothing').toEqual(await inFullDetail(world.estate));
  await checkNarrowLook(world);
  // Whatever happened since the last run is not mended yet, so this is when the word is most likely to be wrong.
  await checkProtected(world, before, subjectsOf(world).slice(0, 1));
  const run = await world.reconcile({ ...options, allowSwitchover: world.switchingOver });
  for (const kind of run.kinds) count(tally.kinds, kind);
  tally.convergences++;
  if (world.follows) tally.followed++;
  world.switchingOver = false;
  for (const name of (options.replace ?? []).map((key) => key.split('/')[1])) {
    forgetStandby(world, name);
    world.disturbed.add(name);
  }

  // One that was not readable at the purge may have been made so by now.
  if (world.wasStandbyPurged) await excuseLostPositions(world);

  const subjects = subjectsOf(world);
  const isAbout = (name) => (each) => world.key(each.database ?? '') === world.key(name);
  const isApart = (name) => world.precious.has(world.key(name)) || world.doubtful.has(world.key(name));
  const isAmbiguous = (subject) =>
    subject.policy === 'main' &&
    world.follows?.namesWriter === false &&
    (hasRival(world, subject.name, subject.life) || wasReplacedUnderNewServerName(world, subject));
  // Where neither of two databases is followed, the standby of that name is rightly missed.
  const isLeftUnfed = ({ objective, database }) =>
    objective?.startsWith('standby') &&
    run.problems.some((each) => each.database === database && each.message.endsWith('None is followed.'));
  // A drill may fail for good reason on a rotten file, and stays failed for an hour.
  const isExpected = (problem) =>
    (LEFT_ALONE.includes(problem.code) && isApart(problem.database)) ||
    (problem.code === 'drill-failed' && world.rotten.size > 0) ||
    ((problem.code === 'source-ambiguous' || isLeftUnfed(problem)) &&
      subjects.some((each) => isAbout(each.name)(problem) && isAmbiguous(each)));
  const errors = run.problems.filter((problem) => problem.severity === 'error');
  expect(
    errors.filter((problem) => !isExpected(problem)),
    'the run converges',
  ).toEqual([]);
  const { status: after, plan } = await look(world);
  expect(
    plan.actions.map(({ id, reason }) => `${id}: ${reason}`),
    'the run after it does nothing',
  ).toEqual([]);
  await checkLeftAlone(world);
  checkReplicas(world, run);
  checkNoneOverdue(world, run, subjects.length);
  await checkNoCopiesLeft(world);

  const sets = await readSets(world);
  for (const subject of subjects) {
    const { name, life, policy } = subject;
    const [was, is] = [before, after].map((status) =>
      status.databases.find((each) => each.policy === policy && isAbout(name)(each)),
    );
    const codes = run.problems.filter(isAbout(name)).map((problem) => problem.code);
    const hasStandby = policy === 'main';
    const held = world.held.get(world.key(name));
    // An ambiguous name is reported as the database that its standby follows. With no such standby, it may be either.
    const isGone = codes.includes('source-ambiguous') && !(await world.state(world.standby, name));
    const isUndecided = isGone || held?.line !== subject.line || wasReplacedUnderNewServerName(world, subject);
    if (hasStandby && codes.includes('source-ambiguous') && isUndecided) {
      count(tally.excused, 'reported as ambiguous');
      expect(held?.life?.server, `the standby ${name} has taken no backup of the copy`).not.toBe('lab');
      await checkLatest(world, subject);
      continue;
    }
    const isRotten = hasRot(world, life);
    if (hasStandby && !world.disturbed.has(world.key(name)) && !isRotten) {
      const isDrastic = ({ kind, outcome }) => /^restore-(full|diff|snapshot)/.test(kind) || outcome === 'failed';
      expect(run.actions.filter(isAbout(name)).filter(isDrastic), 'logs alone keep it current').toEqual([]);
    }
    checkObjectives(world, subject, is, codes);
    // It may take a backup to show that a source went back. What it had before is then another database's.
    const since = subject.line.revertedAt ?? 0;
    const had = was && allSpans(was).flatMap(({ from, to }) => (to < since ? [] : { from: Math.max(from, since), to }));
    if (!isRotten && had) checkWindow(world, had, is, 'before the run');
    if (!subject.hasEnded) {
      if (!life.isHarmed && life.promised) checkWindow(world, life.promised, is, 'at the last check');
      life.promised = allSpans(is);
    }
    await checkSpans(world, sets, subject, is);
    await checkLatest(world, subject);
    const isLeftAlone = world.precious.has(world.key(name)) || codes.some((code) => LEFT_ALONE.includes(code));
    if (hasStandby && !isLeftAlone && !waitsForReseed(world, name, codes)) await checkStandby(world, subject, is);
  }
  await checkEndedLines(world);
  // A delayed standby meets a gap only later.
  if (world.policy.delayHours === 0) world.disturbed.clear();
  await reviewStandbys(world);
}

export async function checkLeftAlone(world) {
  for (const [path, bytes] of world.foreignFiles)
    expect(existsSync(path) && readFileSync(path).equals(bytes), `${path} is as it was`).toBe(true);
  expect(await world.rows('dr', 'bystander')).toEqual([42]);
  for (const [name, picture] of world.precious)
    expect(await pictureOf(world, name), `${name} is left alone`).toEqual(picture);
  for (const { server, name, timeline } of world.lives.filter((life) => !life.isDropped))
    expect(await world.rows(server, name), `${server}/${name} keeps its rows`).toEqual(timeline.at(-1).rows);
}

/** Whichever name leads to them, with those that touch made one. */
function allSpans({ spans, underEarlierName }) {
  const joined = [];
  for (const span of [...spans, ...(underEarlierName?.spans ?? [])].sort((a, b) => a.from - b.from)) {
    const last = joined.at(-1);
    if (last && span.from <= last.to + 1000) last.to = Math.max(last.to, span.to);
    else joined.push({ ...span });
  }
  return joined;
}

/** Neither retention nor a change of names costs a restore: what was recoverable inside the window still is. */
function checkWindow(world, earlier, is, when) {
  const windowStart = is.now - world.policy.windowHours * HOUR;
  // Once the date of a fast clock has passed, nothing shows whether it was that backup's date or the next that was wrong.
  const isInDoubt = (span) =>
    [...world.backups.values()].some(({ time, skew }) => time < span.from && span.to <= time + skew);
  for (const span of earlier.filter((each) => each.to >= windowStart && !isInDoubt(each))) {
    const from = Math.max(span.from, windowStart);
    // A base's own second is left out of the span that its logs then start.
    const isKept = allSpans(is).some((each) => each.from <= from + 1000 && span.to <= each.to);
    const times = `${new Date(from).toISOString()} to ${new Date(span.to).toISOString()}`;
    expect(isKept, `${times} of ${is.database} is as recoverable as ${when}`).toBe(true);
  }
}
