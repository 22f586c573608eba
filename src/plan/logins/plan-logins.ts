import { unique } from '../../common/collections.js';
import { count } from '../../common/units.js';
import { nameKey } from '../../inventory/names.js';
import { addToRoleStatement, loginStatements } from '../../sqlserver/logins/login-statements.js';
import type { ServerLogin } from '../../sqlserver/logins/read-logins.js';
import { addChange, type Comparison } from './comparison.js';
import { counterpartOf, type Feed, whyLeftAlone } from './feeds.js';
import type { ChosenJob } from './plan-jobs.js';
import { firstOf } from './remarks.js';

/** The databases and jobs that need a login, and whether any of them declares that it is kept. */
interface Need {
  by: string[];
  isKept: boolean;
}

/** Every server has its own `sa`, under this SID. */
const SA = '01';

/**
 * The logins that the standbys need, by SID. A standby may be unreadable, so its users are taken to be those of its
 * source.
 */
export function findNeeds({ feed, remark }: Comparison, jobs: readonly ChosenJob[]): Map<string, Need> {
  const needs = new Map<string, Need>();
  const add = (sid: string, by: string, isKept: boolean): void => {
    const need = needs.get(sid) ?? { by: [], isKept };
    need.by.push(by);
    need.isKept ||= isKept;
    needs.set(sid, need);
  };
  const users = feed.source.access?.users;
  const unread: string[] = [];
  for (const { database, standby } of [...feed.members.values()].flat()) {
    if (standby.logins === 'ignore') continue;
    if (standby.logins === 'keep' && !users?.has(database)) unread.push(database);
    for (const sid of users?.get(database) ?? []) add(sid, database, standby.logins === 'keep');
  }
  for (const { job, keepsOwner } of jobs)
    if (keepsOwner && job.ownerSid) add(job.ownerSid, `the job ${job.name}`, true);
  if (unread.length > 0)
    remark(
      'unchecked',
      `the users of ${count(unread.length, 'database')} on ${feed.source.name} have not been read (${firstOf(unread)})`,
    );
  return needs;
}

export function planLogins(comparison: Comparison, needs: ReadonlyMap<string, Need>): void {
  const { feed, here, there, planned, remark } = comparison;
  const keeps = [...feed.members.values()].flat().some(({ standby }) => standby.logins === 'keep');
  const keyOf = (name: string): string => nameKey(name, feed.target.info.isCaseSensitive);
  const names = new Set([...there.values()].map(({ name }) => keyOf(name)));
  const isTaken = (name: string): boolean => names.has(keyOf(name)) || planned.names.has(keyOf(name));
  for (const login of here.values()) {
    const [need, copy] = [needs.get(login.sid), there.get(login.sid)];
    if (login.sid === SA || planned.logins.has(login.sid)) continue;
    if (copy && need?.isKept) {
      const isNameTaken = keyOf(copy.name) !== keyOf(login.name) && isTaken(login.name);
      follow(comparison, login, copy, isNameTaken ? 'another login there has its new name' : undefined);
      remarkRoles(comparison, login, copy);
    } else if (copy && keeps && feed.sourceNames.has(copy.copiedFrom ?? '')) {
      // A copy that no standby needs is compared but not updated. Its database may have failed over and left the
      // policy, and the login been disabled on the source for that reason.
      follow(comparison, login, copy, 'no standby is known to need it now');
    }
    if (copy || !need) continue;
    const described = `${login.name} (for ${firstOf(unique(need.by))})`;
    const obstacle = whyNotCopied(feed, login);
    if (isTaken(login.name)) remark('otherSid', described);
    else if (!need.isKept || !comparison.mayWrite) remark('missing', described);
    else if (obstacle) remark('missing', `${described}, which ${obstacle} and cannot be copied`);
    else {
      addLogin(comparison, login, undefined, `${described} is missing`);
      remarkRoles(comparison, login, undefined);
    }
  }
  for (const { sid, name, copiedFrom } of keeps ? there.values() : [])
    if (copiedFrom === feed.source.info.name && !here.has(sid))
      remark('login', `${name} is no longer on ${feed.source.name}`);
}

function whyNotCopied({ source }: Feed, { kind, name }: ServerLogin): string | undefined {
  const [[domain], [machine]] = [name.toLowerCase().split('\\'), source.info.name.toLowerCase().split('\\')];
  if (kind === 'windows' && domain === machine) return `is an account of the machine ${source.name}`;
  return kind === 'entra' ? 'is an Entra login' : undefined;
}

function follow(comparison: Comparison, login: ServerLogin, copy: ServerLogin, hindrance: string | undefined): void {
  const { feed, mayWrite, remark } = comparison;
  const obstacle = whyLeftAlone(feed, copy.copiedFrom) ?? hindrance;
  const { name: database } = defaultDatabaseOf(feed, login);
  const crucial = [
    login.name !== copy.name && 'name',
    login.passwordDigest !== copy.passwordDigest && 'password hash',
    login.isDisabled !== copy.isDisabled && 'state',
  ];
  // These differences are put right in a login that powerbak may change, and not worth a warning in any other.
  const lesser = [
    database !== copy.defaultDatabase && 'default database',
    login.language !== null && login.language !== copy.language && 'language',
    (login.checksPolicy !== copy.checksPolicy || login.checksExpiration !== copy.checksExpiration) && 'password policy',
  ];
  const differences = [...crucial, ...(obstacle ? [] : lesser)].filter(Boolean).join(' and ');
  if (!differences || !mayWrite) return;
  const text = `${copy.name} has another ${differences} on ${feed.source.name}`;
  if (obstacle) remark('login', `${text} (${obstacle})`);
  else addLogin(comparison, login, copy, text);
}

/**
 * The login's default database on the target, or master if that is missing: the login could not log in at all
 * otherwise.
 */
function defaultDatabaseOf(feed: Feed, login: ServerLogin): { name: string; after: string[] } {
  return counterpartOf(feed, login.defaultDatabase) ?? { name: 'master', after: [] };
}

function addLogin(comparison: Comparison, login: ServerLogin, copy: ServerLogin | undefined, reason: string): void {
  const { feed, planned } = comparison;
  const { name: defaultDatabase, after } = defaultDatabaseOf(feed, login);
  const { sid, name } = login;
  const action = addChange(comparison, {
    kind: copy ? 'update-login' : 'create-login',
    about: name,
    reason,
    dependsOn: after,
    sql: loginStatements({ ...login, defaultDatabase }, '<hash>', copy?.name).join('\n'),
    step: {
      type: 'login',
      source: { server: feed.source.name, name: feed.source.info.name },
      ...{ sid, name, defaultDatabase, currentName: copy?.name, mark: copy?.mark ?? null },
    },
  });
  planned.logins.set(sid, { name, action });
  planned.names.add(nameKey(name, feed.target.info.isCaseSensitive));
}

function remarkRoles({ remark }: Comparison, login: ServerLogin, copy: ServerLogin | undefined): void {
  for (const role of login.roles.filter((each) => !copy?.roles.includes(each)))
    remark('role', addToRoleStatement(role, copy?.name ?? login.name));
}
