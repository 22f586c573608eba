// master, msdb and model always exist, and the server runs on them, so they have rules of their own.
import { count } from '../../common/units.js';
import { isSystemName } from '../../inventory/names.js';
import type { CatalogDatabase } from '../../sqlserver/catalog/read-catalog.js';
import { Refused } from '../refuse.js';
import type { RestoreJob } from '../restore-job.js';
import { databaseOn, isSameName, type TargetServer } from '../target-server.js';
import type { Start } from './decide-start.js';

/** What a person has to know or do around the restore of a system database. */
export interface SystemSteps {
  /** Set where powerbak only prints the script: why it does not run it. */
  whyByHand?: string | undefined;
  before: string[];
  after: string[];
}

/** Whether the restore would overwrite a system database. Under another name, one is restored like any database. */
export function isOverSystem({ as }: RestoreJob, target: TargetServer | undefined): boolean {
  return target ? !!databaseOn(target, as)?.isSystem : isSystemName(as);
}

export function isMaster(name: string): boolean {
  return name.toLowerCase() === 'master';
}

/** Throws unless the system database may be overwritten. With no server, there is only a script to print. */
export function systemStart(job: RestoreJob, target: TargetServer | undefined): Start {
  const { name, as, placement } = job;
  const where = target ? `${as} on ${target.name}` : as;
  const refuse = (message: string, hint: string): never => {
    throw new Refused({ code: 'database-exists', message: `${where} is a system database, ${message}.`, hint });
  };
  if (name.toLowerCase() !== as.toLowerCase() || job.isCopy)
    refuse(`and can only be restored from a backup of ${as}`, 'Choose another name with --as.');
  if (placement.leave !== 'recovered' || job.continueFrom !== undefined)
    refuse('and cannot be left restoring', 'Leave out --leave, or restore under another name with --as.');
  if (target && !isMaster(as) && !placement.replace.some((each) => isSameName(target, each, as)))
    refuse('which exists already', `Restore under another name with --as, or overwrite it with --replace ${as}`);
  return { mayReplace: true };
}

/**
 * Refuses a system database that has sessions in it. They are not disconnected, as Agent would come straight back and
 * could take the only connection.
 */
export function refuseIfInUse({ name, readers }: CatalogDatabase, server: string): void {
  if (readers === 0) return;
  throw new Refused({
    code: 'database-busy',
    message: `${name} on ${server} is in use by ${count(readers, 'session')}, so nothing was overwritten.`,
    hint: `${name === 'msdb' ? 'Stop SQL Server Agent, and close' : 'Close'} the sessions that are in ${name}. Then run again.`,
  });
}

/** `build` is that of the backups. */
export function systemSteps(name: string, build: string, isOneFull: boolean): SystemSteps {
  const sameBuild = `The server must be at build ${build}, as the backup is.`;
  if (isMaster(name)) {
    return {
      whyByHand: 'master can be restored only while the server runs in single-user mode',
      before: [
        sameBuild,
        'Stop powerbak, SQL Server Agent and SQL Server.',
        'Start it for sqlcmd alone. Windows: net start MSSQLSERVER /mSQLCMD  Linux: sudo -u mssql /opt/mssql/bin/sqlservr -mSQLCMD',
        'Run the script with sqlcmd, as a sysadmin.',
      ],
      after: [
        'The server then stops by itself, and sqlcmd reports a lost connection. Start it as usual.',
        'Logins, passwords and the list of databases are now those of the backup. Go on with msdb and model.',
      ],
    };
  }
  const isMsdb = name.toLowerCase() === 'msdb';
  return {
    whyByHand: isOneFull
      ? undefined
      : `it takes several backups, and the server cannot do without ${name} between them`,
    before: [
      sameBuild,
      `${isMsdb ? 'Stop SQL Server Agent, and close' : 'Close'} the sessions that are in ${name}.`,
      'Run the restore.',
    ],
    after: isMsdb ? ['Its jobs are now those of the backup, enabled as they were. Check them, then start Agent.'] : [],
  };
}
