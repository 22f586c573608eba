import { expect } from 'vitest';
import { gatherDatabases } from '../../src/inventory/gather-databases.js';
import { makePlan } from '../../src/plan/make-plan.js';
import { nothingPlanned, retentionByStore } from '../../src/plan/retention/store-retention.js';
import { namesOf, removeFrom } from '../support/in-memory/databases.js';
import { shopWith } from '../support/in-memory/estate.js';

export const TWO_DAYS = { recoveryWindow: '2d' };

/** On day 5 the window starts from F2, so F0 and L1 have expired. */
export const threeChains = (policy = {}, options = {}) =>
  shopWith('FLFLFL', { retention: TWO_DAYS, ...policy }, options);

/** What retention makes of a database in one store: the reason for each backup that stays, and the names of the rest. */
export function retained(estate, store = 'nas', key = undefined) {
  const draft = estate.draft();
  const db = gatherDatabases(draft).find((each) => each.key === (key ?? each.key));
  const { kept, expired, lacking } = retentionByStore(draft, db, nothingPlanned()).find((each) => each.store === store);
  const reasons = Object.fromEntries([...kept].map(([{ name }, reason]) => [name, reason]));
  return { kept: reasons, expired: namesOf(expired), lacking: namesOf(lacking) };
}

/** The plan, with the names of the backups that it deletes, in order, and of those that it only foresees deleting. */
export function plan(estate, options = {}) {
  const made = makePlan(estate.desired, estate.look(), { nonce: 'nonce', ...options });
  for (const { message, hint } of made.problems) expect(Boolean(message && hint)).toBe(true);
  const all = (kind) => made.actions.filter((action) => action.kind === kind);
  const backupsIn = ({ store, files }) =>
    Object.values(estate.sets).filter(({ places }) =>
      places.some((place) => place.store === store && place.files[0].path === files[0]),
    );
  const deletions = all('delete-file');
  return {
    ...made,
    all,
    backupsIn,
    deleted: namesOf(deletions.filter((action) => !action.provisional).flatMap(backupsIn)),
    foreseen: namesOf(deletions.filter((action) => action.provisional).flatMap(backupsIn)),
    codes: made.problems.map(({ code }) => code),
    problem: (code) => made.problems.find((problem) => problem.code === code),
  };
}

/** Plans, and carries out the steps that write or drop a note or delete a backup. */
export function run(estate, options = {}) {
  const planned = plan(estate, options);
  for (const action of planned.actions) {
    const { kind, server, step } = action;
    if (kind === 'delete-file') removeFrom(step.store, ...planned.backupsIn(action));
    if (kind === 'unmark-pending') estate.servers[server].notes.delete(step.key);
    if (kind === 'mark-pending') estate.servers[server].notes.set(step.key, JSON.parse(/\{.*?\}/.exec(step.sql)[0]));
  }
  return planned;
}

/** Notes on prod that a store has refused to delete a file. */
export function lock(estate, path, lasts, { server = 'prod', ...more } = {}) {
  const note = {
    store: 'nas',
    locked: path,
    since: estate.now,
    lasts,
    isDated: true,
    refusal: 'Access denied',
    ...more,
  };
  estate.servers[server].notes.set(`lock ${note.store} ${path}`, note);
}
