import { setTimeout as sleep } from 'node:timers/promises';
import { snapshotName } from '../common/snapshot-name.js';
import { SECOND } from '../common/units.js';
import { redoPointOf } from '../inventory/lineage.js';
import { isHeld } from '../inventory/observed-state.js';
import { observeVolume } from '../observe/observe-volumes.js';
import type { SnapshotStep, Step } from '../plan/action.js';
import { fileOutside } from '../plan/snapshots/snapshot-members.js';
import { formatRecord } from '../snapshots/snapshot-record.js';
import { type CatalogDatabase, readCatalog } from '../sqlserver/catalog/read-catalog.js';
import { readServerInfo, type ServerInfo } from '../sqlserver/catalog/read-server-info.js';
import { lockName, tryLock, unlock } from '../sqlserver/locks.js';
import type { Session } from '../sqlserver/session.js';
import { type Frozen, freezeGroups, whileFrozen } from '../sqlserver/snapshot-backup.js';
import { filesOf, sourceEntries, standbyEntries } from './snapshot-entries.js';
import { whileUnused } from './snapshot-use.js';
import { LockedError, StaleError, type StepContext } from './step-context.js';

/**
 * How long to wait for the databases' locks: enough for a log restore to end. Behind a full or a seed, the step is left
 * to a later attempt.
 */
const LOCK_WAIT = 5 * SECOND;

/**
 * Takes a snapshot under the locks of all its databases, so that no full or restore is running in it. Gives a warning
 * if a database had to be left out.
 */
export async function takeSnapshot(context: StepContext, step: SnapshotStep): Promise<string | undefined> {
  const server = context.connections.server(step.volume.server);
  const session = await server.acquire();
  const held: string[] = [];
  try {
    let waited = 0;
    for (const { of, database } of step.members) {
      const name = lockName(of === 'source' ? 'data' : 'restore', database);
      for (; !(await tryLock(session, name)); waited += 100) {
        if (waited >= LOCK_WAIT) throw new LockedError(`${database} is being worked on`);
        await sleep(100, undefined, { signal: context.signal });
      }
      held.push(name);
    }
    return await snapshotVolume(context, step, session);
  } finally {
    for (const name of held) if (session.isOpen()) await unlock(session, name).catch(() => session.close());
    server.release(session);
  }
}

async function snapshotVolume(context: StepContext, step: SnapshotStep, session: Session): Promise<string | undefined> {
  const { connections, signal } = context;
  const { volume: settings } = step;
  const info = await readServerInfo(session);
  const { databases } = await readCatalog(session, info);
  const { snapshots, outside } = await observeVolume(connections, settings, databases);
  if (snapshots.some((each) => isHeld(each) && each.name > step.after)) throw new StaleError('another run took it');
  const byName = new Map(databases.map((database) => [database.name, database]));
  const present = step.members.flatMap((member) => {
    const database = byName.get(member.database);
    return database && !fileOutside(settings, outside, database.files) ? [{ member, database }] : [];
  });
  const passive = present.filter(({ member }) => member.of === 'standby');
  const standbys = await standbyEntries(session, info, settings, passive);
  const sources = present.filter(({ member, database }) => member.of === 'source' && database.state === 'online');
  if (standbys.length + sources.length === 0) throw new StaleError('no database is ready for it');

  let time = info.now;
  while (snapshots.some((each) => each.name === snapshotName(time))) time += SECOND;
  const name = snapshotName(time);
  const groups = freezeGroups(
    sources.map(({ database }) => database.name),
    settings.expose,
    name,
  );
  const volume = await connections.volume(settings);
  const files = [
    ...sources.flatMap(({ database }) => database.files.map((file) => file.physicalName)),
    ...standbys.flatMap((entry) => filesOf(settings, entry)),
  ];
  await volume.prepare(name, files);
  let frozen: Frozen = { groups: [], refused: new Map() };
  try {
    const take = (stop?: AbortSignal): Promise<void> => volume.take(name, stop);
    const limits = { timeout: settings.freezeTimeout, signal };
    if (groups.length === 0) await take(signal);
    else frozen = await whileFrozen(connections.server(settings.server), groups, limits, take);
    // The locks hold off only powerbak. Someone may have restored or recovered a standby by hand meanwhile.
    if (standbys.length > 0)
      await confirmUnmoved(
        session,
        info,
        passive.map(({ database }) => database),
      );
    const entries = await sourceEntries(session, info, settings, outside, frozen.groups);
    const held = new Set(files);
    if (
      settings.provider === 'reflink' &&
      entries.some((entry) => filesOf(settings, entry).some((file) => !held.has(file)))
    )
      throw new StaleError('a file was added just before the freeze, and has no clone');
    await volume.commit(name, formatRecord([...entries, ...standbys]));
  } catch (error) {
    // If this fails too, the next run finds the snapshot unfinished and deletes it.
    await volume.remove(name).catch(() => {});
    throw error;
  }
  await volume.expose(name);
  const leftOut = [...frozen.refused].map(
    ([database, { message }]) =>
      `${database} could not be suspended, so the snapshot ${name} is without it: ${message}`,
  );
  return leftOut.join(' ') || undefined;
}

async function confirmUnmoved(session: Session, info: ServerInfo, standbys: CatalogDatabase[]): Promise<void> {
  const position = (each: CatalogDatabase): string => [each.name, each.state, redoPointOf(each)?.lsn].join('\0');
  const now = new Set((await readCatalog(session, info)).databases.map(position));
  if (!standbys.every((standby) => now.has(position(standby)))) throw new StaleError('a standby moved on');
}

export async function deleteSnapshot(
  { connections }: StepContext,
  step: Extract<Step, { type: 'delete-snapshot' }>,
): Promise<void> {
  const volume = await connections.volume(step.volume);
  if (step.onlyIfUnfinished) {
    const { snapshots } = await volume.list([]);
    if (!snapshots.some(({ name, state }) => name === step.name && state === 'unfinished'))
      throw new StaleError('another run finished it');
  }
  await whileUnused(connections, step, () => volume.remove(step.name));
}
