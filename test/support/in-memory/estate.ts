// An estate that is only data, for tests of the pure code: the inventory, retention and the verdict.
import { DAY, formatInstant } from '../../../src/common/units.js';
import { gatherDatabases } from '../../../src/inventory/gather-databases.js';
import { newDraft } from '../../../src/plan/draft.js';
import { attach, create, drop, recover, restore, saveFiles, standby, take } from './databases.js';
import { desiredState, duration, SERVERS, STORES } from './declare.js';
import { look } from './look.js';

/** Day 0 is Thursday, 1 January 2026. */
export const day = (number) => Date.parse('2026-01-01T00:00:00Z') + number * DAY;
export const dayText = (number) => formatInstant(day(number));

/** A policy that follows another tool's backups in nas. */
export const FOLLOWER = { servers: [], backups: {} };

/**
 * The servers prod, dr and dev, which call themselves PROD, DR and DEV, the stores nas and offsite, and a policy `main`
 * for all of prod with weekly fulls and daily logs. A server, a store and the volume can be given `isDown`.
 */
export function emptyEstate(policy = {}, others = {}) {
  const newServer = (name) => ({ name: name.toUpperCase(), skew: 0, isCaseSensitive: false, notes: new Map() });
  const estate = {
    ...{ now: day(0), made: 0, taken: 0, databases: [], sets: {}, queries: {}, volume: {} },
    servers: Object.fromEntries(SERVERS.map((name) => [name, newServer(name)])),
    stores: Object.fromEntries(STORES.map((name) => [name, { strays: [] }])),

    declare(main, more = {}) {
      estate.desired = desiredState({ main, ...more });
    },
    pass(time) {
      estate.now += duration(time);
    },
    look: () => look(estate),
    draft: (options = {}) => newDraft(estate.desired, look(estate), { nonce: 'nonce', ...options }),
    managed: () => gatherDatabases(estate.draft()),
  };
  for (const [name, event] of Object.entries({ attach, create, drop, recover, restore, saveFiles, standby, take }))
    estate[name] = (...args) => event(estate, ...args);
  estate.declare(policy, others);
  return estate;
}

/** The same with the database `shop` on prod, which has had the backups that `letters` stand for in `take`. */
export function shopWith(letters, policy = {}, options = {}) {
  const estate = emptyEstate(policy);
  estate.shop = estate.create('shop');
  estate.take(estate.shop, letters, options);
  return estate;
}
