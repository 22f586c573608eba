// Most of the questions that the sandbox has a switch for. The others are beside the experiments that they resemble.

import { SECOND } from '../../common/units.js';
import { deleteFile } from '../../sqlserver/files/server-files.js';
import { flag, guid, lsn } from '../../sqlserver/rows.js';
import { MAX_DEVICE_LENGTH } from '../../sqlserver/statements/media-clauses.js';
import { quoteName, quoteText, quoteWallClock } from '../../sqlserver/statements/quote.js';
import { readRecord, writeRecord } from '../../stores/contents/records.js';
import { objectName } from '../clean-up.js';
import type { Experiment } from '../experiment.js';
import { given, inspect, missing, refusal, type Scratch } from '../lab.js';
import { CannotRun } from '../public-errors.js';
import { folderOfRun } from '../site.js';
import { seed, shipLog } from './restores.js';

const hasForkPoint = async (database: Scratch): Promise<boolean> =>
  lsn((await database.columns('r.fork_point_lsn')).fork_point_lsn) !== null;

export function giveDirectory(database: Scratch): Promise<unknown> {
  const naming = database.alter(`SET FILESTREAM (DIRECTORY_NAME = ${database.literal})`);
  return given('The source takes no FileTable directory', naming);
}

/** The GUIDs of a server's availability databases, by the id that all replicas give each. It only reads. */
async function replicaGuids({ run }: Scratch): Promise<Map<unknown, string | null>> {
  const { rows } = await run(`SELECT d.group_database_id, r.database_guid FROM sys.databases AS d
JOIN sys.database_recovery_status AS r ON r.database_id = d.database_id WHERE d.group_database_id IS NOT NULL;`);
  return new Map(rows.map((row) => [row.group_database_id, guid(row.database_guid)]));
}

export const SWITCHES: Experiment[] = [
  {
    name: 'redoLsnNullInStandby',
    asks: 'Is redo_start_lsn NULL while a database is in standby?',
    needs: ['same-version'],
    async run(lab) {
      await seed(lab, lab.target.standby);
      return (await lab.target.columns('f.redo_start_lsn')).redo_start_lsn === null;
    },
  },
  {
    name: 'guidsNullWhileRestoring',
    asks: 'Is family_guid NULL while a database is restoring?',
    async run(lab) {
      await seed(lab);
      return (await lab.target.columns('r.family_guid')).family_guid === null;
    },
  },
  {
    name: 'forkPointClearsAfterLogBackup',
    asks: 'Does the catalog drop the fork point once a log backup has passed it?',
    async run(lab) {
      await seed(lab, 'RECOVERY');
      await lab.target.backUp('log', 'l.trn');
      return !(await hasForkPoint(lab.target));
    },
  },
  {
    name: 'singleUserResetsAfterRestore',
    asks: 'Does a restore set a single-user standby back to multi-user?',
    needs: ['same-version'],
    async run(lab) {
      const { quoted, standby, run, columns } = lab.target;
      await seed(lab, standby);
      await run(`ALTER DATABASE ${quoted} SET SINGLE_USER; RESTORE DATABASE ${quoted} WITH ${standby};`);
      return (await columns('d.user_access_desc')).user_access_desc === 'MULTI_USER';
    },
  },
  {
    name: 'singleUserKeepsSeat',
    asks: 'Does the session that sets SINGLE_USER from master keep every other one out?',
    async run({ source: { quoted, session } }) {
      const [first, second] = [await session(), await session()];
      await first.run(`ALTER DATABASE ${quoted} SET SINGLE_USER;`);
      return !!(await refusal(second.run(`USE ${quoted};`)));
    },
  },
  {
    name: 'singleUserFollowsLogs',
    asks: 'Does a log that was taken in single-user mode make the restored database single-user?',
    async run(lab) {
      const { source, target } = lab;
      await seed(lab);
      await source.run(`ALTER DATABASE ${source.quoted} SET SINGLE_USER;\n${source.backupSql('log', 'l.trn')}`);
      await target.restore('log', 'l.trn', 'RECOVERY');
      return (await target.columns('d.user_access_desc')).user_access_desc === 'SINGLE_USER';
    },
  },
  {
    name: 'directoryWaitsForRecovery',
    asks: 'Can a FileTable database be restored beside its original WITH NORECOVERY, under the same directory?',
    async run({ source }) {
      await giveDirectory(source);
      await source.backUp('full', 'f.bak');
      return !(await refusal(source.sibling('twin').restore('full', 'f.bak')));
    },
  },
  {
    name: 'copyOnlyFullStartsChain',
    asks: 'Does a copy-only full start a log chain?',
    async run({ source }) {
      await source.backUp('full', 'f.bak', { copyOnly: true });
      return !(await refusal(source.backUp('log', 'l.trn')));
    },
  },
  {
    name: 'differentialBaseFollowsLogs',
    asks: "Does a standby that logs have taken past a newer full accept that full's differential?",
    async run(lab) {
      const { source, target } = lab;
      await seed(lab);
      await source.backUp('full', 'newer.bak');
      await shipLog(lab, 'l.trn');
      await source.insert(2);
      await source.backUp('diff', 'd.bak');
      return !(await refusal(target.restore('diff', 'd.bak')));
    },
  },
  {
    name: 'cutOffSetIsError',
    asks: 'Does RESTORE HEADERONLY fail on a file that is cut short?',
    needs: ['own-way'],
    async run({ site, source, path, signal }) {
      const store = await site.connections.store(site.storeConfig.name);
      const inStore = (file: string): string => `${folderOfRun(site.run)}/${path(file)}`;
      await source.backUp('full', 'f.bak');
      const whole = (await readRecord(store, inStore('f.bak'), signal)) ?? missing('the file');
      await writeRecord(store, inStore('cut.bak'), whole.subarray(0, Math.floor(whole.length * 0.75)), signal);
      const error = await refusal(inspect(source, 'HEADERONLY', 'cut.bak'));
      if (error?.failure === 'cannot-open') throw new CannotRun('The source may not read a file that powerbak wrote.');
      return !!error;
    },
  },
  {
    name: 'stopAtReachedInIdleLog',
    asks: "Does a STOPAT between a log's last commit and its backup count as reached?",
    async run(lab) {
      const { source, target, wait } = lab;
      await seed(lab);
      await source.insert(2);
      const moment = await wait(0.1 * SECOND);
      await wait(1.1 * SECOND);
      await shipLog(lab, 'l.trn', `STOPAT = ${quoteWallClock(moment, source.host.info.utcOffsetMinutes)}`);
      return (await target.columns('d.state_desc')).state_desc === 'ONLINE';
    },
  },
  {
    name: 'recoveryAfterTailForks',
    asks: 'Does recovery start a fork even straight after a tail-log backup?',
    async run({ source }) {
      await source.backUp('full', 'f.bak');
      await source.backUp('log', 'tail.trn', { tail: true });
      await source.finish('RECOVERY');
      return hasForkPoint(source);
    },
  },
  {
    name: 'restoreRenewsDatabaseGuid',
    asks: 'Does a restore over a database give it a new database_guid?',
    async run({ source }) {
      const read = async (): Promise<unknown> => (await source.columns('r.database_guid')).database_guid;
      const before = await read();
      await source.backUp('full', 'f.bak');
      await source.restore('full', 'f.bak', 'RECOVERY, REPLACE');
      return (await read()) !== before;
    },
  },
  {
    name: 'replicasShareDatabaseGuid',
    asks: 'Do the replicas of an availability database have one database_guid?',
    async run({ source, target }) {
      const [here, there] = [await replicaGuids(source), await replicaGuids(target)];
      const shared = [...here].filter(([id, value]) => value && there.get(id));
      if (shared.length === 0) throw new CannotRun('It needs two servers that share an availability database.');
      return shared.every(([id, value]) => there.get(id) === value);
    },
  },
  {
    name: 'fileListNeedsTdeCertificate',
    asks: 'Does RESTORE FILELISTONLY of a TDE database need its certificate?',
    needs: ['sysadmin'],
    async run({ source, target }) {
      // The first TDE database of an instance has its tempdb encrypted too, which would outlast the run.
      const { rows } = await source.run('SELECT is_encrypted FROM sys.databases;');
      if (!rows.some((row) => flag(row.is_encrypted)))
        throw new CannotRun('It needs a source that uses TDE already, as it would otherwise encrypt tempdb.');
      const certificate = quoteName(objectName(source.name));
      await source.run(`CREATE CERTIFICATE ${certificate} WITH SUBJECT = 'powerbak selftest';`);
      const session = await source.session();
      await session.run(`USE ${source.quoted};
CREATE DATABASE ENCRYPTION KEY WITH ALGORITHM = AES_256 ENCRYPTION BY SERVER CERTIFICATE ${certificate};
USE master; ALTER DATABASE ${source.quoted} SET ENCRYPTION ON;`);
      await source.backUp('full', 'f.bak');
      return !!(await refusal(inspect(target, 'FILELISTONLY', 'f.bak')));
    },
  },
  {
    name: 'idleLogIsEmpty',
    asks: 'Does the log backup of an idle database end at the LSN where it starts?',
    async run({ source }) {
      await source.backUp('full', 'f.bak');
      for (const file of ['1.trn', '2.trn', '3.trn']) await source.backUp('log', file);
      const { firstLsn, lastLsn } = await source.header('3.trn');
      return firstLsn === lastLsn;
    },
  },
  {
    name: 'readOnlyLsnsStandStill',
    asks: 'Do two fulls of a read-only database end at the same LSN?',
    async run({ source }) {
      await source.alter('SET READ_ONLY');
      for (const file of ['1.bak', '2.bak']) await source.backUp('full', file);
      return (await source.header('1.bak')).lastLsn === (await source.header('2.bak')).lastLsn;
    },
  },
  {
    name: 'listingCutsLongPaths',
    asks: 'Does sys.dm_os_enumerate_filesystem cut a path at 256 characters?',
    needs: ['2017', 'sysadmin', 'disk'],
    async run({ source, path }) {
      const { server, info, root } = source.host;
      const pathOf = (file: string): string => source.media(file).devices[0] ?? '';
      const file = `${'long'.padEnd(MAX_DEVICE_LENGTH - 1 - pathOf('.bak').length, 'g')}.bak`;
      await source.backUp('full', file);
      const { rows } = await source.run(`SELECT LEN(full_filesystem_path) AS length
FROM sys.dm_os_enumerate_filesystem(${quoteText(root)}, ${quoteText(path('long*'))});`);
      // The server deletes the file, because its path may be too long as powerbak sees it.
      await deleteFile(server, info, pathOf(file));
      return Number((rows[0] ?? missing('the file')).length) < pathOf(file).length;
    },
  },
];
