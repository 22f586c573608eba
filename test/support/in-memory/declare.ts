// Builds a DesiredState as the parser would, in a small part of the time.
import { DAY, HOUR, MINUTE, SECOND } from '../../../src/common/units.js';

export const SERVERS = ['prod', 'dr', 'dev'];
export const STORES = ['nas', 'offsite'];

const UNITS = { d: DAY, h: HOUR, m: MINUTE, s: SECOND };

/** `'3d'` in milliseconds. Anything else stays as it is. */
export function duration(value) {
  return /^\d+[dhms]$/.test(value) ? Number.parseInt(value, 10) * UNITS[value.at(-1)] : value;
}

function withDurations(value) {
  if (Array.isArray(value)) return value.map(withDurations);
  if (value?.constructor !== Object) return duration(value);
  return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, withDurations(each)]));
}

const retentionFrom = (given) => given && { minimumFulls: 1, weekly: 0, monthly: 0, yearly: 0, adopt: false, ...given };

function policyFrom(name, given) {
  const { store = 'nas', options, retention, standbys = [], copies = [], drills, snapshots, ...rest } = given;
  return {
    ...{ name, servers: ['prod'], databases: ['*'], except: [], store, suspend: false, simpleRecovery: 'report' },
    backups: { full: 7 * DAY, log: DAY },
    options: { copyOnly: false, stripes: 1, mirrorTo: [], compression: 'auto', verify: false, ...options },
    retention: retentionFrom(retention),
    standbys: standbys.map((standby) => ({
      ...{ server: 'dr', mode: 'standby', name: '{database}', store, delay: 0, evictReadersAfter: 0 },
      ...{ seeding: 'auto', logins: 'ignore', jobs: [], ...standby },
    })),
    copies: copies.map((copy) => ({
      ...{ store: 'offsite', types: ['full', 'diff', 'log'], ...copy },
      retention: retentionFrom(copy.retention ?? retention),
    })),
    drills: drills && { server: 'dr', store, ...drills },
    snapshots: snapshots && {
      ...{ server: 'prod', provider: 'reflink', volume: '/data', expose: '/snapshots', keep: 365 * DAY },
      ...{ paths: new Map(), ...snapshots },
    },
    ...rest,
  };
}

/** `policies` has the keys of `Policy`, by name. A standby is on dr and a copy in offsite, unless they say otherwise. */
export function desiredState(policies) {
  const storeFrom = (name) => ({ name, path: `/${name}`, paths: new Map(), access: { kind: 'folder' } });
  return {
    servers: new Map(SERVERS.map((name) => [name, { name }])),
    stores: new Map(STORES.map((name) => [name, storeFrom(name)])),
    policies: new Map(Object.entries(policies).map(([name, given]) => [name, policyFrom(name, withDurations(given))])),
  };
}
