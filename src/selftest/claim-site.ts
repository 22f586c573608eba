// On each server, a run holds a lock for as long as it lives, and keeps an "anchor" database for as long as anything of
// it is left. So an anchor whose lock is free belongs to a run that was killed, and can be cleaned up.

import { join } from 'node:path';
import { unique } from '../common/collections.js';
import type { Problem } from '../common/problem.js';
import { anchorName } from '../common/selftest-names.js';
import { isUrl } from '../common/server-path.js';
import { createFolder } from '../sqlserver/files/server-files.js';
import { tryLock } from '../sqlserver/locks.js';
import { text } from '../sqlserver/rows.js';
import type { Session } from '../sqlserver/session.js';
import { quoteName, quoteText } from '../sqlserver/statements/quote.js';
import { diskAt } from '../stores/disk/disk.js';
import { sqlStore } from '../stores/sql-store.js';
import type { Store } from '../stores/store.js';
import { storeBelow } from '../stores/store-below.js';
import { cleanUp, findRuns, notRemoved } from './clean-up.js';
import { openLab } from './lab.js';
import { orStop, PublicError } from './public-errors.js';
import { ASK_DOCTOR, folderOfRun, type Host, oneServer, type Site } from './site.js';

/** The sessions that hold the locks. They end with the site's connections. */
export type LockHolders = Map<Host, Session>;

const lockOf = (run: string): string => `powerbak:selftest:${run}`;

export async function lockSite({ run, source, target }: Site): Promise<LockHolders> {
  const holders: LockHolders = new Map();
  for (const host of [source, target]) {
    const session = await host.server.acquire();
    holders.set(host, session);
    // The run's id is random, so the lock can be taken already only if source and target are one server.
    if (!(await tryLock(session, lockOf(run)))) throw oneServer();
  }
  return holders;
}

export async function otherRuns({ source, target }: Site): Promise<string[]> {
  return unique([...(await findRuns(source)).keys(), ...(await findRuns(target)).keys()]);
}

/** Cleans up after one run, this one included, on each server where it has an anchor and no other session has its lock. */
export async function clearRun(
  site: Site,
  holders: LockHolders,
  run: string,
  onError: (error: unknown) => void,
): Promise<Problem[]> {
  const hosts: Host[] = [];
  const problems: Problem[] = [];
  let store: string | undefined;
  for (const [host, holder] of holders) {
    try {
      if (!(await findRuns(host)).has(run)) continue;
      if (run !== site.run && !(await tryLock(holder, lockOf(run)))) return [];
      store ??= await storeOf(host, run);
      hosts.push(host);
    } catch (error) {
      onError(error);
      problems.push(notRemoved(site, run, `What is named ${anchorName(run)}* on the ${host.role}`, error));
    }
  }
  return [...problems, ...(await cleanUp(site, { run, hosts, store }, onError))];
}

async function storeOf({ server }: Host, run: string): Promise<string | undefined> {
  const table = `${quoteName(anchorName(run))}.dbo.store`;
  const { rows } = await server.run(`IF OBJECT_ID(${quoteText(table)}) IS NOT NULL SELECT name FROM ${table};`);
  return rows[0] && text(rows[0].name);
}

/**
 * Makes the anchors and the run's folder. It then sends one backup from source to target, so that a bad path gives one
 * error and not one for every experiment.
 */
export async function prepareSite(site: Site, signal: AbortSignal): Promise<void> {
  const { source, target, path } = openLab(site, signal);
  // Listing fails if the store's root is missing. That is a share that is not mounted, and must not be created.
  const list = () => orStop('powerbak cannot list the store', ASK_DOCTOR, async () => (await runFolder(site)).list());
  await list();
  for (const anchor of [source, target]) {
    await orStop(
      `No database can be created on the ${anchor.host.role}`,
      'The login needs the dbcreator role.',
      async () => {
        await anchor.create();
        await anchor.run(`CREATE TABLE ${anchor.quoted}.dbo.store (name nvarchar(4000));
INSERT INTO ${anchor.quoted}.dbo.store VALUES (${quoteText(site.storeConfig.name)});`);
      },
    );
  }
  await orStop('The source cannot write to the store', ASK_DOCTOR, async () => {
    await makeFolder(site);
    await source.backUp('full', 'probe.bak');
  });
  await orStop('The target cannot read what the source wrote to the store', ASK_DOCTOR, () =>
    target.header('probe.bak'),
  );
  if (!(await list()).files.some((file) => file.path === path('probe.bak')))
    throw new PublicError('powerbak does not find in the store what the source wrote there.', ASK_DOCTOR);
}

async function runFolder({ run, source, connections, storeConfig }: Site): Promise<Store> {
  // The usual way through SQL would ask whichever servers the user's policies name.
  const store =
    storeConfig.access.kind === 'sql'
      ? sqlStore(storeConfig, [source.server])
      : await connections.store(storeConfig.name);
  return storeBelow(store, folderOfRun(run));
}

/** The server makes it if it may, so that its service account owns it. */
async function makeFolder({ run, source, storeConfig: { access } }: Site): Promise<void> {
  if (isUrl(source.root)) return;
  if (source.info.isSysadmin || access.kind !== 'folder')
    return createFolder(source.server, source.storeRoot, folderOfRun(run));
  await diskAt(access.localPath)('mkdir', join(access.localPath, folderOfRun(run)));
}
