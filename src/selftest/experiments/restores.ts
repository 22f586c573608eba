import { baseName, folderOf } from '../../common/server-path.js';
import { readLastStop, readRecordedOffsets } from '../../sqlserver/catalog/backups/read-restores.js';
import { listNames } from '../../sqlserver/files/server-files.js';
import { checkFinished } from '../../sqlserver/sql-error.js';
import { checkStatement, evictStatement, readmitStatement } from '../../sqlserver/statements/database-statements.js';
import { loadHistoryStatement, restoreStateStatement } from '../../sqlserver/statements/restore-statement.js';
import { markNotReached } from '../../sqlserver/statements/restore-stops.js';
import { describeSettings } from '../../sqlserver/statements/settings.js';
import type { Experiment } from '../experiment.js';
import { type Lab, refusal } from '../lab.js';
import { commitMarked, lastRecorded } from './backups.js';

/** A full of the source, restored on the target. */
export async function seed({ source, target }: Lab, options?: string): Promise<void> {
  await source.backUp('full', 'f.bak');
  await target.restore('full', 'f.bak', options);
}

/** A log backup of the source, restored on the target. */
export async function shipLog({ source, target }: Lab, file: string, options?: string) {
  await source.backUp('log', file);
  return target.restore('log', file, options);
}

const TO_MARK = "NORECOVERY, STOPATMARK = N'selftest'";

export const RESTORES: Experiment[] = [
  {
    name: 'restoringShowsPosition',
    assumes: 'A restoring database shows the LSN and the fork at which it stands.',
    expected: { state: 'restoring', LSN: true, fork: true, 'in msdb': true },
    async run(lab) {
      await seed(lab);
      const [header, database] = [await lab.source.header('f.bak'), await lab.target.catalog()];
      return {
        state: database.state,
        LSN: database.redoLsn === header.lastLsn,
        fork: database.redoForkId === header.recoveryForkId,
        'in msdb': database.lastRestore?.lastLsn === header.lastLsn,
      };
    },
  },
  {
    name: 'standbyIsUsable',
    assumes: 'A standby can be read, passes DBCC CHECKDB, and can be replaced.',
    needs: ['same-version', 'sysadmin'],
    expected: { rows: [1], 'undo file': true, 'check ended': true, 'once replaced': 'standby', 'single-user': false },
    async run(lab) {
      const { target } = lab;
      const [name, undoFile] = [target.name, target.file('undo')];
      const open = `${restoreStateStatement(name, { undoFile })}\n${readmitStatement(name)}`;
      await seed(lab);
      await target.run(open);
      const rows = await target.rows();
      const listed = await listNames(target.host.server, folderOf(undoFile), 1);
      const { infos } = await target.run(checkStatement(name));
      await target.restore('full', 'f.bak', 'NORECOVERY, REPLACE');
      await target.run(open);
      const { state, isSingleUser } = await target.catalog();
      return {
        rows,
        'undo file': listed.some(({ path }) => path === baseName(undoFile)),
        'check ended': checkFinished(infos),
        'once replaced': state,
        'single-user': isSingleUser,
      };
    },
  },
  {
    name: 'idleLogRestores',
    assumes: 'The log backups of an idle database restore, empty or not.',
    expected: { 'logs after which it stood at their end': 3 },
    async run(lab) {
      await seed(lab);
      let reached = 0;
      for (const file of ['1.trn', '2.trn', '3.trn']) {
        await shipLog(lab, file);
        if ((await lab.target.catalog()).redoLsn === (await lab.source.header(file)).lastLsn) reached++;
      }
      return { 'logs after which it stood at their end': reached };
    },
  },
  {
    name: 'restoreErrorNumbers',
    assumes: 'A gap, an old log and a recovered database give the error numbers that powerbak acts on.',
    expected: { gap: 'chain-gap', 'old log': 'already-applied', 'no file': 'cannot-open', recovered: 'recovered' },
    async run(lab) {
      const { source, target } = lab;
      const failure = async (file: string): Promise<string> => {
        const error = await refusal(target.restore('log', file));
        return error?.failure === 'unknown' ? `error ${error.numbers[0]}` : (error?.failure ?? 'no error');
      };
      await seed(lab);
      for (const id of [2, 3]) {
        await source.insert(id);
        await source.backUp('log', `${id}.trn`);
      }
      const gap = await failure('3.trn');
      for (const id of [2, 3]) await target.restore('log', `${id}.trn`);
      const refused = { gap, 'old log': await failure('2.trn'), 'no file': await failure('missing.trn') };
      await target.finish('RECOVERY');
      return { ...refused, recovered: await failure('3.trn') };
    },
  },
  {
    name: 'tailEndsTheSource',
    assumes: 'A tail-log backup leaves the source at its end, and the chain goes on from the recovered copy.',
    expected: { source: 'restoring', 'at its end': true, 'a tail in msdb': true, 'chain goes on': true, rows: [1, 2] },
    async run(lab) {
      const { source, target } = lab;
      await seed(lab);
      await source.insert(2);
      await source.run(`${evictStatement(source.name, 0)}\n${source.backupSql('log', 'tail.trn', { tail: true })}`);
      const [{ lastLsn }, { state, redoLsn }] = [await source.header('tail.trn'), await source.catalog()];
      await target.restore('log', 'tail.trn');
      await target.run(`${restoreStateStatement(target.name, 'recovery')}\n${readmitStatement(target.name)}`);
      return {
        source: state,
        'at its end': redoLsn === lastLsn,
        'a tail in msdb': (await lastRecorded(source)).isTail,
        'chain goes on': (await target.catalog()).lastLogBackupLsn === lastLsn,
        rows: await target.rows(),
      };
    },
  },
  {
    name: 'stopAtShowsMarkFound',
    assumes: 'restorehistory.stop_at is set only for the log in which a mark was found.',
    feature: 'restoring to a mark',
    expected: { 'before the mark': false, 'at the mark': true, rows: [1, 2] },
    async run(lab) {
      const { source, target } = lab;
      const isSet = async (): Promise<boolean> =>
        (await readLastStop(target.host.server, target.name)).wallClock !== undefined;
      await seed(lab);
      await shipLog(lab, '1.trn', TO_MARK);
      const before = await isSet();
      await commitMarked(source, 2, 'selftest');
      await source.insert(3);
      await shipLog(lab, '2.trn', TO_MARK);
      const at = await isSet();
      await target.finish('RECOVERY');
      return { 'before the mark': before, 'at the mark': at, rows: await target.rows() };
    },
  },
  {
    name: 'missedMarkIsReported',
    asks: 'Does a log that lacks the mark give message 4329 under NORECOVERY?',
    async run(lab) {
      await seed(lab);
      return markNotReached((await shipLog(lab, 'l.trn', TO_MARK)).infos);
    },
  },
  {
    name: 'restoreRecordsDescription',
    assumes: "A restore writes the backup's description into its own server's msdb.",
    feature: 'putting settings back after a failover',
    expected: { recorded: true },
    async run(lab) {
      const { source, target } = lab;
      await seed(lab);
      await source.backUp('log', 'l.trn', { settings: ['broker'] });
      await target.restore('log', 'l.trn');
      const { rows } = await target.run(
        `SELECT description FROM msdb.dbo.backupset WHERE database_name = ${target.literal} AND type = 'L';`,
      );
      return { recorded: rows[0]?.description === describeSettings(['broker']) };
    },
  },
  {
    name: 'loadHistoryRecordsZone',
    assumes: "RESTORE VERIFYONLY WITH LOADHISTORY records the writer's time zone in msdb.",
    feature: 'restoring to a time without --time-zone',
    needs: ['two-zones'],
    expected: { "the writer's offset": true },
    async run({ source, target }) {
      await source.backUp('full', 'f.bak');
      await target.run(loadHistoryStatement(target.media('f.bak')));
      const [offset] = (await readRecordedOffsets(target.host.server, target.name)).values();
      return { "the writer's offset": offset === source.host.info.utcOffsetMinutes };
    },
  },
];
