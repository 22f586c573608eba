import { anchorName } from '../../common/selftest-names.js';
import { joinServerPath } from '../../common/server-path.js';
import { MINUTE, SECOND } from '../../common/units.js';
import type { BackupHeader } from '../../media/backup-file.js';
import { readHeader } from '../../sqlserver/catalog/backups/read-header.js';
import { type HistoryEntry, readHistory } from '../../sqlserver/catalog/backups/read-history.js';
import { readLatestMark } from '../../sqlserver/catalog/backups/read-latest-mark.js';
import { noLogSinceCondition } from '../../sqlserver/catalog/recheck.js';
import { createFolder, deleteFile, listFolder, pathKind } from '../../sqlserver/files/server-files.js';
import { guardedBatch, guardOutcome } from '../../sqlserver/guarded-batch.js';
import { holdsLock, lockName } from '../../sqlserver/locks.js';
import { checkNote, dropNoteStatement, notesFrom, writeNoteStatement } from '../../sqlserver/notes.js';
import { quoteText } from '../../sqlserver/statements/quote.js';
import type { Experiment, Facts } from '../experiment.js';
import { type Lab, missing, refusal, type Scratch } from '../lab.js';
import { folderOfRun, regionOf } from '../site.js';

/** The newest row that msdb has for the database, as powerbak reads it. */
export async function lastRecorded({ host: { server, info }, name, run }: Scratch): Promise<HistoryEntry> {
  const [{ id } = {}] = (await run('SELECT MAX(backup_set_id) AS id FROM msdb.dbo.backupset;')).rows;
  const rows: HistoryEntry[] = [];
  const range = { afterId: 0, lastId: Number(id), ownOnly: false, names: [name] };
  await readHistory(server, info, range, (row) => rows.push(row));
  return rows.at(-1) ?? missing('the backup');
}

export function commitMarked({ quoted, run }: Scratch, id: number, mark: string): Promise<unknown> {
  return run(`BEGIN TRANSACTION ${mark} WITH MARK; INSERT INTO ${quoted}.dbo.t VALUES (${id}); COMMIT;`);
}

const IDENTITY = [
  'backupSetGuid',
  'familyGuid',
  'recoveryForkId',
  'firstLsn',
  'lastLsn',
  'checkpointLsn',
  'type',
] as const;

type Compared = Pick<BackupHeader, (typeof IDENTITY)[number] | 'start'>;

function differences(a: Compared, b: Compared): string[] {
  // A header keeps whole seconds.
  return [...IDENTITY.filter((key) => a[key] !== b[key]), ...(Math.abs(a.start - b.start) > SECOND ? ['start'] : [])];
}

const AGREEMENT = {
  'fields that differ in msdb': [],
  'path in msdb': true,
  'time is right': true,
  'catalog agrees': true,
};

async function agreement({ source, wait }: Lab, compression?: 'auto'): Promise<Facts> {
  await source.backUp('full', 'f.bak', { compression });
  const [header, row, database] = [await source.header('f.bak'), await lastRecorded(source), await source.catalog()];
  return {
    'fields that differ in msdb': differences(row, header),
    'path in msdb': row.devices[0] === source.media('f.bak').devices[0],
    'time is right': Math.abs(row.start - (await wait(0))) < 10 * MINUTE,
    'catalog agrees':
      database.familyGuid === header.familyGuid &&
      database.forkId === header.recoveryForkId &&
      database.differentialBaseGuid === header.backupSetGuid,
  };
}

export const BACKUPS: Experiment[] = [
  {
    name: 'historyMatchesHeader',
    assumes: 'The catalog, msdb and the header agree on a backup, to the last digit of each LSN.',
    expected: AGREEMENT,
    run: (lab) => agreement(lab),
  },
  {
    name: 'compressedHistoryMatchesHeader',
    assumes: 'They also agree on a compressed backup.',
    needs: ['standard-edition'],
    expected: AGREEMENT,
    run: (lab) => agreement(lab, 'auto'),
  },
  {
    name: 'ownReaderMatchesServer',
    assumes: 'powerbak reads from a backup file what the server reads from it.',
    needs: ['own-way'],
    expected: { 'fields that differ': [] },
    async run({ site, source, path }) {
      const store = await site.connections.store(site.storeConfig.name);
      const compression = ['standard', 'enterprise'].includes(source.host.info.edition) ? 'auto' : undefined;
      const found = new Set<string>();
      for (const type of ['full', 'diff', 'log'] as const) {
        await source.backUp(type, `${type}.bak`, type === 'full' ? {} : { compression });
        const theirs = await source.header(`${type}.bak`);
        const [ours = missing('the backup')] = (
          await store.readHeader(`${folderOfRun(site.run)}/${path(`${type}.bak`)}`)
        ).sets;
        for (const field of differences(ours, theirs)) found.add(field);
        const isListed = ({ fileId, uniqueId }: BackupHeader['databaseFiles'][number]): boolean =>
          !uniqueId || theirs.databaseFiles.some((file) => file.fileId === fileId && file.uniqueId === uniqueId);
        if (!ours.databaseFiles.every(isListed)) found.add('uniqueId');
      }
      return { 'fields that differ': [...found] };
    },
  },
  {
    name: 'foldersThroughSql',
    assumes: 'SQL Server makes a folder twice without complaint, lists it, and deletes a file in it.',
    needs: ['sysadmin', 'disk'],
    expected: { listed: ['a/', 'a/b.bak'], 'with a final separator': ['a/', 'a/b.bak'], 'after deleting': 'missing' },
    async run({ source, path }) {
      const { server, info, root } = source.host;
      const [folder = '', file = ''] = source.media('in', 'in/a/b.bak').devices;
      for (let round = 0; round < 2; round++) await createFolder(server, root, path('in/a'));
      await source.backUp('full', 'in/a/b.bak');
      const list = async (below: string): Promise<string[]> =>
        (await listFolder(server, info, below))
          .map(
            (entry) => (['a', 'a/b.bak'].includes(entry.path) ? entry.path : 'another') + (entry.isFolder ? '/' : ''),
          )
          .sort();
      const listed = await list(folder);
      const again = await list(joinServerPath(folder, '_').slice(0, -1));
      await deleteFile(server, info, file);
      return { listed, 'with a final separator': again, 'after deleting': await pathKind(server, file) };
    },
  },
  {
    name: 'listedSizeAndTime',
    assumes: "A file's size in SQL Server's listing is at least that in msdb, and its time is in UTC.",
    feature: 'a store that is reached only through SQL Server',
    needs: ['sysadmin', 'disk'],
    expected: { 'large enough': true, 'in UTC': true },
    async run({ source, path, wait }) {
      const { server, info, root } = source.host;
      await source.backUp('full', 'f.bak');
      const { bytes } = await lastRecorded(source);
      const file =
        (await listFolder(server, info, root)).find((each) => each.path === path('f.bak')) ?? missing('the file');
      // SQL Server 2016 lists neither. A share may have a clock of its own, which should agree with one of these two.
      const clocks = [await wait(0), Date.now()];
      return {
        'large enough': (file.bytes ?? bytes) >= bytes,
        'in UTC': clocks.some((now) => Math.abs((file.modified ?? now) - now) < 10 * MINUTE),
      };
    },
  },
  {
    name: 'oneStripeGivesHeader',
    assumes: 'Any one stripe gives the header and the list of files.',
    expected: { stripe: 2, of: 2, 'same backup': true, files: ['D', 'L'] },
    async run({ site, source }) {
      const { server, info } = source.host;
      await source.backUp('full', ['1.bak', '2.bak']);
      const [second = ''] = source.media('2.bak').devices;
      const { familyNumber, familyCount, sets } = await readHeader(server, info, second, regionOf(site));
      return {
        stripe: familyNumber,
        of: familyCount,
        'same backup': sets[0]?.backupSetGuid === (await lastRecorded(source)).backupSetGuid,
        files: sets[0]?.databaseFiles.slice(0, 2).map(({ type }) => type) ?? [],
      };
    },
  },
  {
    name: 'masterKeepsNotes',
    assumes: 'master takes, changes and drops an extended property.',
    needs: ['sysadmin'],
    expected: { 'value after two writes': 2, 'left after dropping': false },
    async run({ site, target }) {
      // powerbak's looks ignore notes with this prefix. The value holds the run's name so that the clean-up can find
      // the note.
      const key = `powerbak-selftest:${site.run}`;
      const read = async () => {
        const { rows } = await target.run(`SELECT name, CAST(value AS nvarchar(4000)) AS value
FROM sys.extended_properties WHERE class = 0 AND name = ${quoteText(key)};`);
        return checkNote(notesFrom(rows), key);
      };
      for (const at of [1, 2]) await target.run(writeNoteStatement(key, { at, error: anchorName(site.run) }));
      const written = await read();
      await target.run(dropNoteStatement(key));
      return { 'value after two writes': written?.at ?? 'none', 'left after dropping': !!(await read()) };
    },
  },
  {
    name: 'autoCloseKeepsIdentity',
    assumes: 'A database that closes itself shows its family and its last log backup.',
    feature: 'databases with AUTO_CLOSE',
    expected: { state: 'online', family: true, 'last log backup': true },
    async run({ source }) {
      await source.alter('SET AUTO_CLOSE ON');
      await source.backUp('full', 'f.bak');
      await source.backUp('log', 'l.trn');
      const [header, { state, familyGuid, lastLogBackupLsn }] = [await source.header('l.trn'), await source.catalog()];
      return {
        state,
        family: familyGuid === header.familyGuid,
        'last log backup': lastLogBackupLsn === header.lastLsn,
      };
    },
  },
  {
    name: 'guardedBatch',
    assumes: 'BACKUP LOG runs in one batch with its lock and its check, and the lock can be found after an error.',
    expected: { 'with no full': 'no-base', locked: true, 'with a full': 'ran', released: true, again: 'refused' },
    async run({ source }) {
      const session = await source.session();
      const lock = lockName('log', source.name);
      const guard = { lock, takesLock: true, thenUnlock: true, condition: noLogSinceCondition(source.name, 0) };
      const send = async (file: string, more = {}): Promise<string> =>
        guardOutcome(await session.run(guardedBatch({ ...guard, ...more }, source.backupSql('log', file)))).end;
      const first = await refusal(send('0.trn', { thenUnlock: false }));
      const locked = await holdsLock(session, lock);
      await source.backUp('full', 'f.bak');
      return {
        'with no full': first?.failure ?? 'no error',
        locked,
        'with a full': await send('1.trn', { takesLock: !locked }),
        released: !(await holdsLock(session, lock)),
        again: await send('2.trn'),
      };
    },
  },
  {
    name: 'headerHasLastCommit',
    assumes: "A log's LastValidRestoreTime is its last commit, on the wall clock of the server that wrote it.",
    feature: 'restoring to a time in the last moments of a log',
    needs: ['2022', 'clock'],
    expected: { 'at the commit': true },
    async run({ source, wait }) {
      await source.backUp('full', 'f.bak');
      const before = await wait(0);
      await source.insert(2);
      const after = await wait(0);
      await source.backUp('log', 'l.trn');
      const { lastCommit } = await source.header('l.trn');
      if (typeof lastCommit !== 'number') return { 'at the commit': 'it is NULL' };
      // The server commits work of its own too, so any time up to the backup's end is right.
      const instant = lastCommit - source.host.info.utcOffsetMinutes * MINUTE;
      return { 'at the commit': instant >= before - SECOND && instant <= Math.max(after, await wait(0)) + SECOND };
    },
  },
  {
    name: 'markIsRecordedAtCommit',
    assumes: 'msdb lists a marked transaction before any backup holds it.',
    feature: 'restoring to a mark that no backup holds yet',
    expected: { listed: true },
    async run({ source }) {
      await source.backUp('full', 'f.bak');
      await commitMarked(source, 2, 'selftest');
      return { listed: (await readLatestMark(source.host.server, source.name, 'selftest')) !== null };
    },
  },
  {
    name: 'copyOnlyPassesOnItsBase',
    asks: "Does a database restored from a copy-only full give that full's DatabaseBackupLSN to its own backups?",
    async run({ source, target }) {
      await source.backUp('full', 'f.bak');
      await source.backUp('full', 'copy.bak', { copyOnly: true });
      await target.restore('full', 'copy.bak', 'RECOVERY');
      await target.backUp('full', 'next.bak', { copyOnly: true });
      return (
        (await target.header('next.bak')).databaseBackupLsn === (await source.header('copy.bak')).databaseBackupLsn
      );
    },
  },
  {
    name: 'tailWithStandby',
    asks: 'How do the header and the catalog show a tail-log backup that was taken WITH STANDBY?',
    needs: ['disk'],
    async run({ source }) {
      await source.backUp('full', 'f.bak');
      const [device = ''] = source.media('tail.trn').devices;
      await source.run(`BACKUP LOG ${source.quoted} TO DISK = ${quoteText(device)} WITH ${source.standby};`);
      const [{ flags }, { state, isReadOnly }] = [await source.header('tail.trn'), await source.catalog()];
      return { 'flag 256': (flags & 256) !== 0, state, is_read_only: isReadOnly };
    },
  },
];
