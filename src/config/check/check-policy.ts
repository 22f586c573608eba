import { DAY } from '../../common/units.js';
import {
  holdersOf,
  type Policy,
  reliesOnSnapshots,
  type Server,
  type Snapshots,
  type Standby,
  snapshotsPathFor,
  standbyName,
} from '../desired-state.js';
import { at, fail, failKey, isWritten, type Place, warn } from '../yaml/place.js';
import { exactlyOne } from './check-keys.js';
import { rightForm } from './database-names.js';

const SOURCE_KEYS = ['backups', 'options', 'query', 'recoveryModel', 'simpleRecovery', 'snapshots'];

/** Checks that a policy's settings make sense together. */
export function checkPolicy(policy: Policy, place: Place, servers: ReadonlyMap<string, Server>): void {
  if (policy.databases.length === 0 && policy.query === undefined) {
    fail(at(place, 'databases'), 'The list is empty.', 'Name a database, or write ["*"] for all user databases.');
  }
  for (const key of ['databases', 'except'] as const) {
    for (const [index, name] of policy[key].entries()) {
      const hint =
        /^-\w/.test(name) && key === 'databases'
          ? `To leave it out, list ${name.slice(1)} under except.`
          : rightForm(name);
      if (hint) warn(at(place, key, index), `"${name}" is taken letter for letter.`, hint);
    }
  }
  if (policy.servers.length === 0) checkFollowing(policy, place);
  else checkSource(policy, place, servers);
  for (const [index, standby] of policy.standbys.entries()) checkStandby(standby, policy, at(place, 'standbys', index));
}

function checkFollowing(policy: Policy, place: Place): void {
  for (const key of SOURCE_KEYS.filter((key) => isWritten(place, key))) {
    const message = "It needs a source, and a policy with no server only follows another tool's backups.";
    failKey(at(place, key), message, `Add server to the policy, or remove ${key}.`);
  }
  if (policy.retention && !policy.retention.adopt) {
    const message =
      "A policy with no server follows another tool's files, so retention would delete that tool's files.";
    fail(at(place, 'retention'), message, 'Add `adopt: true` to allow that, or remove retention.');
  }
}

function checkSource(policy: Policy, place: Place, servers: ReadonlyMap<string, Server>): void {
  if (policy.writtenBy !== undefined) {
    failKey(at(place, 'writtenBy'), "It is for policies that follow another tool's backups.", 'Remove it, or server.');
  }
  if (policy.recoveryModel === 'simple' && policy.backups.log !== undefined) {
    const hint = 'Remove backups.log, or use recoveryModel: full.';
    fail(at(place, 'backups', 'log'), 'The simple recovery model has no log backups.', hint);
  }
  if (policy.simpleRecovery === 'skip-logs') checkSkipping(policy, at(place, 'simpleRecovery'));
  if (policy.snapshots) checkSnapshots(policy.snapshots, policy, at(place, 'snapshots'), servers);
}

function checkSkipping({ recoveryModel, backups }: Policy, place: Place): void {
  if (backups.log === undefined) warn(place, 'It has no effect without backups.log.', 'Remove it.');
  else if (recoveryModel !== undefined && recoveryModel !== 'simple') {
    const message = `It leaves databases in SIMPLE recovery as they are, and recoveryModel: ${recoveryModel} changes them.`;
    fail(place, message, 'Remove simpleRecovery to have them changed, or recoveryModel to leave them.');
  } else if (backups.full === undefined && backups.differential === undefined) {
    fail(place, 'A database in SIMPLE recovery would get no backups at all.', 'Add backups.full.');
  }
}

function checkStandby(standby: Standby, policy: Policy, place: Place): void {
  const name = at(place, 'name');
  const [only = '*', ...more] = policy.databases;
  const hasOneDatabase = !only.includes('*') && more.length === 0 && policy.query === undefined;
  if (/[{}]/.test(standby.name.replaceAll('{database}', ''))) {
    fail(name, 'The only placeholder is {database}.', 'Write it like "{database}_copy".');
  } else if (!standby.name.includes('{database}') && !hasOneDatabase) {
    fail(name, 'A fixed name fits exactly one database, and the policy may match more.', 'Put {database} in the name.');
  } else if (
    policy.servers.includes(standby.server) &&
    standbyName(standby, only).toLowerCase() === only.toLowerCase()
  ) {
    const message = `${standby.server} is the source, so the standby would have the name of its own source database.`;
    fail(at(place, 'server'), message, 'Choose another server, or add a name such as "{database}_standby".');
  }
  for (const key of [standby.logins === 'keep' ? 'logins' : [], standby.jobs.length > 0 ? 'jobs' : []].flat()) {
    if (policy.servers.length > 0) continue;
    const message =
      "It needs a source to copy them from, and a policy with no server only follows another tool's backups.";
    failKey(at(place, key), message, `Add server to the policy, or remove ${key}.`);
  }
  if (standby.dropAfter !== undefined && standby.dropAfter < 5 * DAY) {
    fail(at(place, 'dropAfter'), 'It must be at least 5 days, so that someone can notice first.', 'Give 5d or more.');
  }
  if (standby.maxLag !== undefined && standby.maxLag <= standby.delay) {
    warn(at(place, 'maxLag'), 'It is no longer than delay.', 'Give a maxLag that leaves room for the delay.');
  }
  if (standby.mode === 'norecovery' && standby.checkEvery !== undefined) {
    fail(at(place, 'checkEvery'), 'DBCC CHECKDB needs a readable standby.', 'Add `mode: standby`, or use drills.');
  }
}

function checkSnapshots(
  snapshots: Snapshots,
  policy: Policy,
  place: Place,
  servers: ReadonlyMap<string, Server>,
): void {
  exactlyOne(place, ['every', 'daysOfMonth']);
  const holders = holdersOf(policy);
  if (!holders.includes(snapshots.server)) {
    const message = `${snapshots.server} holds neither the source nor a standby of this policy.`;
    fail(at(place, 'server'), message, `Choose from: ${holders.join(', ')}.`);
    return;
  }
  const server = servers.get(snapshots.server);
  if (snapshots.provider === 'command' && server && server.agent === undefined) {
    const message = `The commands come from an agent's settings, and ${server.name} has no agent.`;
    fail(at(place, 'provider'), message, `Add agent to servers.${server.name}.`);
  }
  if (!policy.servers.includes(snapshots.server) && policy.backups.full === undefined) {
    const message = 'Snapshots of a standby cannot replace full backups: Microsoft documents no way back from them.';
    warn(place, message, 'Add backups.full. Without it, the first full and every log after it are kept for ever.');
  }
  const standby = policy.servers.includes(snapshots.server)
    ? undefined
    : policy.standbys.find((each) => each.server === snapshots.server);
  if (standby?.mode === 'norecovery') {
    warn(place, 'powerbak cannot restore the snapshots of a norecovery standby.', 'Give that standby `mode: standby`.');
  }
  const drillServer = reliesOnSnapshots(policy) ? policy.drills?.server : undefined;
  if (drillServer !== undefined && snapshotsPathFor(snapshots, drillServer) === undefined) {
    const message = `With no backups.full, restores start from snapshots, and the drills on ${drillServer} cannot reach them.`;
    failKey(place, message, `Add paths.${drillServer}: the expose folder as that server sees it.`);
  }
  if (snapshots.maxStorage !== undefined && snapshots.provider !== 'vss') {
    warn(at(place, 'maxStorage'), 'It has an effect only with provider: vss.', 'Remove it.');
  }
}
