import type { Recovered } from '../../sqlserver/catalog/read-recovered.js';
import { isStandInDirectory } from '../../sqlserver/statements/file-table-directory.js';
import {
  cdcJobStatement,
  masterKeyStatement,
  ownerStatement,
  publishStatement,
  switchOnStatement,
} from '../../sqlserver/statements/setting-statements.js';
import type { Setting } from '../../sqlserver/statements/settings.js';

/** What a recovered database is to be. */
export interface Role {
  /** The `original` takes its source's place. Where that is `unknown`, the source may be at work elsewhere. */
  is: 'original' | 'copy' | 'unknown';
  /** Its policy declares `trustworthy`. */
  isTrustworthy: boolean;
}

/** Something that recovery has changed, with the statement that puts it back. */
export interface LostSetting {
  name: string;
  statement: string | undefined;
  /** Set if powerbak does not put it back: the reason why that is left to a person. */
  unless?: string | undefined;
}

const NOT_ORIGINAL = {
  original: undefined,
  copy: 'this is a copy',
  unknown: 'the original may still be at work elsewhere',
};

/** The settings that recovery has reset, in the order in which to put them back. */
export function lostSettings(database: string, found: Recovered, role: Role): LostSetting[] {
  const isLost = (setting: Setting): boolean =>
    !!found.settingsBefore?.includes(setting) && !found.settings.includes(setting);
  const switched = (name: string, setting: Parameters<typeof switchOnStatement>[1], unless?: string): LostSetting => ({
    ...{ name, unless },
    statement: switchOnStatement(database, setting),
  });
  const ofCopy = NOT_ORIGINAL[role.is];
  const owner = lostOwner(database, found);
  const wantsTrust = !ofCopy && role.isTrustworthy && !found.settings.includes('trustworthy');
  // TRUSTWORTHY waits for the right owner, or the database's code would run with the rights of whoever restored it.
  const unlessOwned = owner?.unless && 'its owner has to be put back first';
  const directory = found.fileTableDirectory ?? '';
  const all = [
    isLost('restricted') && switched('RESTRICTED_USER', 'restricted'),
    owner,
    isLost('chaining') && switched('DB_CHAINING', 'chaining', ofCopy),
    (isLost('trustworthy') || (wantsTrust && !found.settingsBefore)) &&
      switched(
        'TRUSTWORTHY',
        'trustworthy',
        ofCopy ?? (wantsTrust ? unlessOwned : 'its policy does not declare trustworthy: true'),
      ),
    lostBroker(database, found, role),
    ...(found.settings.includes('cdc') ? ['capture', 'cleanup'] : [])
      .filter((job) => !found.cdcJobs.includes(job))
      .map((job) => ({ name: `the ${job} job of change data capture`, statement: cdcJobStatement(database, job) })),
    isLost('cdc') && {
      name: 'change data capture',
      statement: undefined,
      unless: role.is === 'copy' ? 'this is a copy, and was made without --keep-cdc' : "this server's edition has none",
    },
    found.hasMasterKey &&
      !found.settings.includes('master-key') &&
      (found.settingsBefore?.includes('master-key') ?? true) && {
        name: "the server's access to its master key",
        statement: masterKeyStatement(database),
        unless: "that takes the key's password",
      },
    role.is !== 'copy' &&
      isLost('published') && {
        name: 'replication',
        statement: publishStatement(database),
        unless: 'its publications and subscribers have to be set up again',
      },
    isStandInDirectory(directory) &&
      switched(
        'the directory of its FileTables',
        'directory',
        `another database here has that name, so it is ${directory}`,
      ),
  ];
  return all.flatMap((each) => each || []);
}

function lostOwner(
  database: string,
  { ownerBefore: { login, isOwner }, isSysadmin }: Recovered,
): LostSetting | undefined {
  if (isOwner) return undefined;
  const statement = ownerStatement(database, login ?? 'LOGIN');
  if (login === null) return { name: 'its owner', statement, unless: 'this server has no login with that SID' };
  const unless = isSysadmin ? undefined : "powerbak's login is no sysadmin, and would lock itself out";
  return { name: `its owner ${login}`, statement, unless };
}

/**
 * Service Broker, if recovery has turned it off. It is on in every new database, so unless this is known to be the
 * original, it counts only where there are queues.
 */
function lostBroker(database: string, found: Recovered, { is }: Role): LostSetting | undefined {
  const wasOn = found.settingsBefore?.includes('broker');
  if (found.settings.includes('broker') || wasOn === false || !(found.hasQueues || (wasOn && is === 'original')))
    return undefined;
  const name = 'Service Broker';
  if (is === 'copy')
    return {
      name,
      statement: switchOnStatement(database, 'new-broker'),
      unless: 'this is a copy, and must not answer for the original',
    };
  return {
    name,
    statement: switchOnStatement(database, 'broker'),
    unless: NOT_ORIGINAL[is] ?? (wasOn ? undefined : 'its backups do not say whether it was on'),
  };
}
