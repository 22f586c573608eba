import { copyFileStatement } from '../../sqlserver/files/copy-files.js';
import { deleteFile } from '../../sqlserver/files/server-files.js';
import { lsn } from '../../sqlserver/rows.js';
import { quoteText } from '../../sqlserver/statements/quote.js';
import type { Experiment } from '../experiment.js';
import { inspect, outcome, type Scratch } from '../lab.js';
import { seed, shipLog } from './restores.js';

// An experiment that leaves files behind needs `file-copies`, so that the server can delete them.

const detach = ({ run, literal }: Scratch) => run(`EXEC master.dbo.sp_detach_db @dbname = ${literal};`);

function attach({ run, quoted }: Scratch, filesOf: Scratch, extensions = ['mdf', 'ldf']) {
  const files = extensions.map((extension) => `(FILENAME = ${quoteText(filesOf.file(extension))})`);
  return run(`CREATE DATABASE ${quoted} ON ${files.join(', ')} FOR ATTACH;`);
}

export async function copyFiles(from: Scratch, to: Scratch, extensions: string[]): Promise<void> {
  for (const each of extensions) await from.run(copyFileStatement({ from: from.file(each), to: to.file(each) }));
}

export function addFile({ alter, file }: Scratch, name: string, extension = `${name}.ndf`) {
  return alter(`ADD FILE (NAME = ${quoteText(name)}, FILENAME = ${quoteText(file(extension))}, SIZE = 1MB)`);
}

export const DATABASE_FILES: Experiment[] = [
  {
    name: 'attachedCopyKeepsIdentity',
    asks: 'What does an attached copy share with its original?',
    needs: ['file-copies'],
    async run({ source }) {
      const twin = source.sibling('twin');
      await source.backUp('full', 'f.bak');
      await source.alter('SET OFFLINE');
      await copyFiles(source, twin, ['mdf', 'ldf']);
      await source.alter('SET ONLINE');
      await attach(twin, twin);
      const [a, b] = [await source.catalog(), await twin.catalog()];
      return {
        database_guid: a.databaseGuid === b.databaseGuid,
        family: a.familyGuid === b.familyGuid,
        fork: a.forkId === b.forkId,
        'log chain': a.lastLogBackupLsn === b.lastLogBackupLsn,
        'file GUIDs': a.files.every((file) => b.files.some(({ uniqueId }) => uniqueId === file.uniqueId)),
      };
    },
  },
  {
    name: 'detachedStandby',
    asks: 'Can a standby be detached, and attached again?',
    needs: ['file-copies', 'same-version'],
    async run(lab) {
      const { target } = lab;
      await seed(lab, target.standby);
      return { detaching: await outcome(detach(target)), attaching: await outcome(attach(target, target)) };
    },
  },
  {
    name: 'detachWhileInUse',
    asks: 'What does detaching give while another session is in the database?',
    needs: ['file-copies'],
    async run({ source }) {
      await (await source.session()).run(`USE ${source.quoted};`);
      return outcome(detach(source));
    },
  },
  {
    name: 'attachOfflineFiles',
    asks: 'What does attaching the files of an offline database under another name give?',
    needs: ['file-copies'],
    async run({ source }) {
      await source.alter('SET OFFLINE');
      return outcome(attach(source.sibling('twin'), source));
    },
  },
  {
    name: 'attachReadOnly',
    asks: 'What does a read-only database keep when it is detached and attached?',
    needs: ['file-copies'],
    async run({ source }) {
      await source.alter('SET READ_ONLY');
      await source.backUp('full', 'f.bak');
      await detach(source);
      await attach(source, source);
      const { isReadOnly } = await source.catalog();
      return { 'read-only': isReadOnly, 'a differential': await outcome(source.backUp('diff', 'd.bak')) };
    },
  },
  {
    name: 'attachWithoutLog',
    asks: 'Does FOR ATTACH rebuild a missing log during a log chain, and with what effect?',
    needs: ['file-copies'],
    async run({ source }) {
      await source.backUp('full', 'f.bak');
      const before = await source.catalog();
      await detach(source);
      await deleteFile(source.host.server, source.host.info, source.file('ldf'));
      const attaching = await outcome(attach(source, source, ['mdf']));
      if (attaching !== 'no error') return attaching;
      const { forkId, lastLogBackupLsn } = await source.catalog();
      return { attaching, 'new fork': forkId !== before.forkId, 'log chain': lastLogBackupLsn !== null };
    },
  },
  {
    name: 'droppedFileIsFree',
    asks: "When can a dropped file's id and name be used again?",
    async run({ source }) {
      const idOf = async (name: string) =>
        (await source.catalog()).files.find((file) => file.logicalName === name)?.fileId;
      await addFile(source, 'old');
      await source.backUp('full', 'f.bak');
      const id = await idOf('old');
      await source.alter('REMOVE FILE [old]');
      await addFile(source, 'new');
      return {
        'id at once': (await idOf('new')) === id,
        'name at once': await outcome(addFile(source, 'old', '2.ndf')),
      };
    },
  },
  {
    name: 'logListsDroppedFile',
    assumes: 'A log backup lists a file that was added and dropped during it, so that a restore can move it.',
    feature: 'databases whose files are added and dropped between two log backups',
    expected: { listed: true, 'as dropped': true },
    async run({ source }) {
      await source.backUp('full', 'f.bak');
      await addFile(source, 'brief');
      await source.alter('REMOVE FILE [brief]');
      await source.backUp('log', 'l.trn');
      const row = (await inspect(source, 'FILELISTONLY', 'l.trn')).rows.find((each) => each.logicalname === 'brief');
      return { listed: !!row, 'as dropped': lsn(row?.droplsn) !== null };
    },
  },
  {
    name: 'fileNamesFollowLogs',
    asks: "Do a file's new name and READ_ONLY travel in a log?",
    async run(lab) {
      const { source, target } = lab;
      await seed(lab);
      await source.alter("MODIFY FILE (NAME = N'data', NEWNAME = N'renamed')");
      await source.alter('SET READ_ONLY');
      await shipLog(lab, 'l.trn', 'RECOVERY');
      const { files, isReadOnly } = await target.catalog();
      return { name: files.some(({ logicalName }) => logicalName === 'renamed'), READ_ONLY: isReadOnly };
    },
  },
];
