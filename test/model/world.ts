import { existsSync, mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { LIKELY } from '../../src/sandbox/options.js';
import { estateOn } from '../support/estate.js';
import { startTestSandbox } from '../support/servers.js';
import { standInVolume } from '../support/volumes.js';
import { cacheIn } from './cache.js';
import { checkExpired, finishedSnapshots } from './checks/snapshots.js';
import { reviewStandbys } from './checks/standbys.js';
import { runOtherTool } from './other-tool.js';
import { tellRun } from './story.js';
import { commit, holderOf, newLife, newLine, takeNotes } from './truth.js';

/** A history writes hundreds of small files, which is quicker in memory. */
const SCRATCH = existsSync('/dev/shm') ? '/dev/shm' : tmpdir();

/** Faults strike the first. The second shows that its trouble is its own. */
const DATABASES = ['a', 'b'];

/** The server that an availability group adds. Only the histories that may form one have it. */
export const REPLICA = 'node2';

/**
 * The sandbox, and the model beside it: what was committed when, and what the history has done that powerbak must respect.
 * `lab` is a server for drills, for copies and for the checks' restores.
 */
export async function startWorld({ unlikely, mounted, timeZone, caseSensitive, byPattern, follows, policy, mayGroup }) {
  const dir = realpathSync(mkdtempSync(join(SCRATCH, 'powerbak-model-')));
  const servers = { prod: { caseSensitive }, dr: { caseSensitive }, lab: { caseSensitive } };
  if (mayGroup) servers[REPLICA] = { caseSensitive };
  const unconfirmed = Object.fromEntries(unlikely.map((fact) => [fact, !LIKELY[fact]]));
  const start = Date.parse('2026-10-20T00:00:00Z');
  const disk = standInVolume({ root: dir });
  const sandbox = await startTestSandbox(disk.volume, { servers, unconfirmed, timeZone, start });
  const estate = estateOn(dir, sandbox, { mounted });
  const { reconcile } = estate;
  const cache = cacheIn(dir);
  estate.reconcile = async (options) => {
    cache.beforeRun();
    const snapshots = finishedSnapshots(world);
    const run = await reconcile({ ...options, cacheFolder: cache.folder }).finally(() => takeNotes(world));
    tellRun(world, run);
    checkExpired(world, snapshots);
    return run;
  };
  const world = {
    ...estate,
    estate,
    cacheFolder: cache.folder,
    /** The volume that holds the files of every server. */
    disk,
    mounted,
    timeZone,
    other: join(dir, 'other'),
    archive: join(dir, 'archive'),
    outside: join(dir, 'outside'),
    source: 'prod',
    standby: 'dr',
    /** The availability group once there is one, and its servers once the YAML lists them. */
    group: undefined,
    replicas: undefined,
    policy,
    serial: 0,
    eventsBegun: 0,
    story: [],
    /** Set if another tool takes the backups, and the policy follows them. */
    follows,
    followed: DATABASES,
    byPattern,
    /** The names that are backed up on the source, and on `lab`. */
    names: [...DATABASES],
    labNames: [],
    labStore: 'nas',
    /** What each server calls itself. */
    serverNames: {},
    /** How far each server's clock is ahead of the true time. */
    skews: {},
    /** The rows that were committed under a clock that was ahead, and the time that it showed. */
    datedAhead: new Map(),
    /** The days after which a dropped database's backups and standby expire, if they do. */
    expiresAfter: undefined,
    lives: [],
    /** Every backup that was taken, by its GUID, oldest first. */
    backups: new Map(),
    /** By GUID, the tails that were saved of standbys which someone had recovered: their rows, and their source's life. */
    strangers: new Map(),
    restores: new Set(),
    /** For each standby, the backup that it was last restored from. */
    held: new Map(),
    /** The last backups of lines that have ended, whose rows are nowhere else. */
    lastOfTheirLines: new Set(),
    /** Files that other tools wrote, with their bytes. */
    foreignFiles: new Map(),
    /** Databases at a standby's name that hold data found nowhere else: their rows, or null if they are not readable. */
    precious: new Map(),
    /** Those of them that a person made or opened, which stay precious whatever becomes of the source. */
    tampered: new Set(),
    /** Standbys of another line that hold nothing which their source lacks. They may be fed, or left alone. */
    doubtful: new Set(),
    /** Files that were damaged inside, which nobody can know until a server reads them. */
    rotten: new Set(),
    /** Backups of which a file was lost or damaged. */
    harmed: new Set(),
    /** The databases that something has happened to since the last convergence, which may cost a reseed or a moment. */
    disturbed: new Set(DATABASES),
    switchingOver: false,
    wasStandbyPurged: false,
    /** When the YAML last changed, or a standby last stood apart. No earlier snapshot need hold what is declared now. */
    unsettledAt: start,
    /** No earlier moment need have been kept, as the YAML then had a shorter window or other bases. */
    owedFrom: start,

    key: (name) => (caseSensitive ? name : name.toLowerCase()),
    /** The database that faults strike, and the name of its standby. */
    victim: () => holderOf(world, world.names[0]),
    victimStandby: () => world.key(follows ? DATABASES[0] : world.names[0]),
    keepForeign(path) {
      if (!follows?.adopt || !path.startsWith(world.store)) world.foreignFiles.set(path, readFileSync(path));
    },
    /** What happens between two of powerbak's runs in any case. */
    async beforeRun() {
      if (!follows) return;
      await runOtherTool(world);
      await reviewStandbys(world);
    },
    async close() {
      await sandbox.close();
      disk.close();
      rmSync(dir, { recursive: true, force: true });
    },
  };
  for (const folder of [world.other, world.archive, world.outside]) mkdirSync(folder);
  for (const name of DATABASES) {
    await estate.create(name);
    await commit(world, newLife(world, 'prod', name), [], newLine());
  }
  await estate.create('bystander', [42], 'dr');
  for (const name of Object.keys(servers))
    world.serverNames[name] = (await estate.sql(name, 'SELECT @@SERVERNAME AS name'))[0].name;
  declare(world);
  return world;
}

export function declare(world) {
  const { backups, windowHours, minimumFulls, mode, delayHours, stripes, drills, copies, snapshots } = world.policy;
  const copying = copies && world.mounted;
  const paths = Object.fromEntries(Object.keys(world.sandbox.servers).map((name) => [name, world.disk.expose]));
  const { expiresAfter } = world;
  const retention = { recoveryWindow: `${windowHours}h`, minimumFulls };
  const unwanted = world.lives.filter((life) => !life.isDropped && life.server !== 'lab').map((life) => life.name);
  const except = ['bystander', ...unwanted.filter((name) => !world.names.includes(name))];
  const backingUp = {
    server: world.replicas ?? world.source,
    ...(world.byPattern ? { databases: ['*'], except } : { databases: world.names }),
    backups,
    recoveryModel: 'full',
    options: { stripes },
    retention: { ...retention, droppedDatabases: expiresAfter && `${expiresAfter.backups}d` },
    snapshots: snapshots ? { ...world.disk.settings, ...snapshots, paths } : undefined,
  };
  const following = {
    databases: world.followed,
    writtenBy: world.follows?.namesWriter ? world.serverNames[world.source] : undefined,
    retention: world.follows?.adopt ? { ...retention, adopt: true } : undefined,
  };
  const main = {
    store: 'nas',
    ...(world.follows ? following : backingUp),
    standbys: [
      { server: world.standby, mode, delay: `${delayHours}h`, dropAfter: expiresAfter && `${expiresAfter.standby}d` },
    ],
    drills: drills ? { server: 'lab', every: '2d' } : undefined,
    copies: copying ? [{ store: 'archive' }] : undefined,
  };
  const clones = { server: 'lab', store: world.labStore, databases: world.labNames, backups, retention };
  const hasClones = world.labNames.length > 0;
  const stores = {
    archive: copying ? { path: world.archive, localPath: world.archive } : undefined,
    other: world.labStore === 'other' ? { path: world.other, localPath: world.other } : undefined,
  };
  world.unsettledAt = world.sandbox.now();
  noteWhatIsOwed(world);
  world.estate.declare({}, { policies: { main, clones: hasClones ? clones : undefined }, stores });
}

function noteWhatIsOwed(world) {
  const { policy, declared: before = policy } = world;
  const now = world.sandbox.now();
  if (policy.windowHours > before.windowHours)
    world.owedFrom = Math.max(world.owedFrom, now - before.windowHours * 3_600_000);
  const reliedOnSnapshots = before.snapshots && !before.backups.full;
  if (reliedOnSnapshots && policy.snapshots?.server !== before.snapshots.server) world.owedFrom = now;
  // Its snapshots may have been the only base of a line that has ended, and `keep` now lets them go.
  if (reliedOnSnapshots && (policy.backups.full || world.owedFrom === now)) world.lastOfTheirLines.clear();
  world.declared = policy;
}
