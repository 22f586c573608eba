import { randomBytes } from 'node:crypto';
import { unique } from '../common/collections.js';
import { doctorFileName } from '../common/doctor-file.js';
import { PowerbakError } from '../common/errors.js';
import { isUrl } from '../common/server-path.js';
import { MINUTE } from '../common/units.js';
import { named } from '../config/desired-state.js';
import { deleteFile, pathKind } from '../sqlserver/files/server-files.js';
import { failureOf } from '../sqlserver/sql-error.js';
import { backupStatement } from '../sqlserver/statements/backup-statement.js';
import type { BackupMedia } from '../sqlserver/statements/media-clauses.js';
import { transferFile } from '../stores/transfer-file.js';
import { checkReading, mediaOf } from './check-reading.js';
import { attempt, type Checkup, fault, pass } from './checkup.js';
import { storeUsers } from './store-users.js';

/**
 * Sends a small backup the whole way that real ones go: from `writer` into the store, to the servers that restore from
 * it, and on to its copies. Then it is deleted everywhere. Returns the stores in which it was read.
 */
export async function checkWriting(
  checkup: Checkup,
  store: string,
  writer: string,
  listed: Set<string>,
): Promise<string[]> {
  const { connections } = checkup;
  const subject = `store ${store}`;
  const path = doctorFileName(randomBytes(8).toString('hex'));
  const media = mediaOf(checkup, store, writer, path);
  const [root = ''] = mediaOf(checkup, store, writer, '').devices;
  const { writers, readers, copies } = storeUsers(connections.desired, store);
  const isSource = writers.includes(writer);
  const unwritable = {
    code: 'store-unwritable',
    severity: isSource ? 'error' : 'warning',
    server: writer,
    message: `${writer} cannot write to the store ${store} at ${root}${isSource ? '' : ', which it must after a switchover'}.`,
    hint: isUrl(root) ? `Create a CREDENTIAL for that URL on ${writer}.` : undefined,
  } as const;
  const written = await attempt(checkup, subject, unwritable, () => writeTestBackup(checkup, writer, root, media));
  if (written?.value === false) {
    const message = `Writing to the store ${store} is untested, since the login on ${writer} may not back up model.`;
    const hint = 'Add the login to db_backupoperator in model, or let the first reconcile be the test.';
    fault(checkup, subject, { code: 'permission-missing', severity: 'warning', server: writer, message, hint });
  }
  if (!written?.value) return [];
  pass(checkup, subject, `${writer} wrote a test backup to ${root}.`);

  if (isSource) await checkReading(checkup, store, unique([writer, ...readers]), path);
  const reached = [store];
  if (listed.has(store) && (await checkSeen(checkup, store, writer, path))) {
    for (const copy of isSource ? copies.filter((copy) => listed.has(copy)) : []) {
      if (await checkCopying(checkup, store, copy, path)) reached.push(copy);
    }
    for (const name of reached) await checkDeleting(checkup, name, path);
  } else await deleteThroughSql(checkup, store, writer, media);
  return isSource ? reached : [];
}

/** False if the login may not take the backup. */
async function writeTestBackup(checkup: Checkup, writer: string, root: string, media: BackupMedia): Promise<boolean> {
  const server = checkup.connections.server(writer);
  // Some versions would create the folder, and so hide a share that is not mounted.
  if (!isUrl(root) && named(checkup.infos, writer).isSysadmin && (await pathKind(server, root)) !== 'folder') {
    throw new PowerbakError(
      'It sees no such folder.',
      "Create or mount it, and let SQL Server's service account write there.",
    );
  }
  try {
    // model is small and holds no one's data, and COPY_ONLY leaves its own backups as they are.
    await server.run(backupStatement({ database: 'model', type: 'full', copyOnly: true, ...media }));
    return true;
  } catch (error) {
    if (failureOf(error) === 'permission') return false;
    throw error;
  }
}

async function checkSeen(checkup: Checkup, store: string, writer: string, path: string): Promise<boolean> {
  const problem = {
    code: 'store-mismatch',
    severity: 'error',
    server: writer,
    message: `powerbak does not find in the store ${store} what ${writer} wrote there.`,
    hint: `Make the store's path for ${writer} and powerbak's way to the store lead to the same folder, and let both read it.`,
  } as const;
  const opened = await checkup.connections.store(store);
  return (await attempt(checkup, `store ${store}`, problem, () => opened.readHeader(path))) !== undefined;
}

async function checkCopying(checkup: Checkup, from: string, to: string, path: string): Promise<boolean> {
  const { connections } = checkup;
  const problem = {
    code: 'store-unwritable',
    severity: 'error',
    message: `Files cannot be copied from ${from} to ${to}.`,
  } as const;
  const copied = await attempt(checkup, `store ${to}`, problem, async () => {
    const options = { compress: false, stallTimeout: MINUTE };
    const [result] = await transferFile(await connections.store(from), path, [await connections.store(to)], options);
    if (result?.error) throw result.error;
  });
  if (!copied) return false;
  pass(checkup, `store ${to}`, `The test backup was copied here from ${from}.`);
  await checkReading(checkup, to, storeUsers(connections.desired, to).readers, path);
  return true;
}

async function checkDeleting(checkup: Checkup, store: string, path: string): Promise<void> {
  const deleted = await attempt(checkup, `store ${store}`, leftBehind(`${path} in the store ${store}`), async () => {
    await (await checkup.connections.store(store)).deleteFile(path);
  });
  if (deleted) pass(checkup, `store ${store}`, 'powerbak deleted the test backup.');
}

/** The file is not where powerbak looks, so the server that wrote it must remove it. */
async function deleteThroughSql(
  checkup: Checkup,
  store: string,
  writer: string,
  { devices: [device = ''] }: BackupMedia,
): Promise<void> {
  await attempt(checkup, `store ${store}`, leftBehind(`${device} on ${writer}`), async () => {
    const info = named(checkup.infos, writer);
    if (isUrl(device) || !info.isSysadmin) throw new Error('SQL Server cannot delete it for powerbak.');
    await deleteFile(checkup.connections.server(writer), info, device);
  });
}

function leftBehind(file: string) {
  return {
    code: 'test-backup-left',
    severity: 'warning',
    message: `The test backup ${file} was not deleted.`,
  } as const;
}
