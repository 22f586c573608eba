import { findMisdated } from '../../chain/find-misdated.js';
import { unique } from '../../common/collections.js';
import type { Problem } from '../../common/problem.js';
import { count, DAY } from '../../common/units.js';
import type { Policy } from '../../config/desired-state.js';
import { type Database, inheritedBy, isOnOtherLine } from '../../inventory/descent/family.js';
import type { Inventory } from '../../inventory/inventory.js';
import { restoredTo } from '../../inventory/lineage.js';
import { claimer, isPassive } from '../../inventory/names.js';
import type { Backup } from '../../media/assemble-backups.js';
import type { CatalogDatabase } from '../../sqlserver/catalog/read-catalog.js';
import { inZone, recordedClock, zoneClock } from '../goals/source-clock.js';
import { instantOf } from '../goals/stop-time.js';
import { unlessRefused } from '../refuse.js';
import { nameOnTarget, type RestoreJob } from '../restore-job.js';
import { momentIn, type RestoreRequest } from '../restore-request.js';
import { incompleteProblem, unreadableProblem } from './file-problems.js';
import type { FoundFiles } from './find-backups.js';
import { findUnread } from './find-unread.js';
import { type Identified, latestForkOf, setsOf } from './identify-backups.js';
import { ARCHIVED } from './read-files.js';
import { type Search, searchBackups } from './search-backups.js';
import { selectBackups } from './select-backups.js';
import type { Part } from './staging.js';

interface Context extends Search {
  /** What was searched, for messages. */
  where: string;
  /** The policies whose stores were searched. */
  policies: Policy[];
  now: number;
  /** The zone that the YAML declares for the server that a backup file's folder is named after. */
  zoneOf(serverFolder: string): string | undefined;
}

/** Reads the headers that the request needs, and makes a job of each database that it means. */
export async function gatherJobs(
  request: RestoreRequest,
  search: Context,
): Promise<{ jobs: RestoreJob[]; problems: Problem[] }> {
  const { finder } = search;
  const foundFiles = await searchBackups(search, request);
  const { inventory, isWanted, outside } = foundFiles;
  const timeFor = (database: Database<Identified>): number | undefined => {
    const moment = momentIn(request.goal);
    const sets = setsOf(database);
    const zone = request.timeZone ?? declaredZone(sets, search);
    // The restore itself refuses a time that can be read in two ways.
    return (
      moment && unlessRefused(() => instantOf(moment, zone ? zoneClock(zone) : recordedClock(sets), search.now, '--at'))
    );
  };

  const { selected, problems } = selectBackups(request, { ...search, inventory, timeFor });
  const incomplete = new Set(foundFiles.incomplete.map((set) => set.backupSetGuid));
  const jobs = selected.map(({ name, database }): RestoreJob => {
    const misdated = timeFor(database) === undefined ? undefined : misdatedOf(database, search);
    const all = setsOf(database, request.writtenBy ?? followedWriter(search.policies, name)).filter(
      (set) => !misdated?.has(set.backupSetGuid),
    );
    const sets = all.filter((set) => !incomplete.has(set.backupSetGuid));
    const guids = new Map(all.map((set) => [set.backupSetGuid, set]));
    const zone = request.timeZone ?? declaredZone(sets, search);
    const clock = zone ? zoneClock(zone) : recordedClock(sets);
    const withOffsets = (backups: Backup<Part>[]): Backup<Part>[] =>
      zone ? backups.map((set) => inZone(set, clock)) : backups;
    const lacking = foundFiles.incomplete.filter((set) => guids.has(set.backupSetGuid));
    problems.push(...lacking.map(incompleteProblem));
    return {
      name,
      as: nameOnTarget(request, name),
      goal: request.goal,
      placement: request,
      desired: search.desired,
      source: sourceOf(database, search),
      wereSourcesAsked: search.policies.length > 0,
      continueFrom: request.continueFrom,
      useStandbySnapshot: request.useStandbySnapshot,
      skipUnreadable: request.skipUnreadable,
      unread: findUnread(name, sets, {
        ...foundFiles,
        incomplete: lacking,
        unlisted: finder.unlisted,
        recorded: database.backups.filter(({ set }) => !set),
        latestForkId: latestForkOf(database, all),
      }),
      latestForkOf: (some) => latestForkOf(database, some),
      isOnOtherLine: (existing) => isOtherLine(inventory, database, existing),
      home: sets.findLast((set) => !set.isInherited && set.files[0]?.root !== undefined)?.files[0]?.root,
      clock,
      now: search.now,
      async backups(rejected) {
        if (rejected.size === 0) return withOffsets(sets);
        const { backups } = await finder.find(isWanted, rejected);
        const left = [...backups, ...outside.filter((set) => !set.files.some(({ path }) => rejected.has(path)))];
        const own = left.flatMap((set) => {
          const earlier = guids.get(set.backupSetGuid);
          return earlier ? { ...set, isInherited: earlier.isInherited } : [];
        });
        return withOffsets(own.sort((a, b) => a.start - b.start));
      },
    };
  });
  return { jobs, problems: [...finder.problems, ...unreadableProblems(foundFiles, request), ...problems] };
}

function sourceOf({ online }: Database<Identified>, { sources }: Context): RestoreJob['source'] {
  const server = sources.find(({ name }) => name === online?.origin);
  const database = server?.catalog.databases.find(({ name }) => name === online?.databaseName);
  return server && database && { server, database };
}

/** The GUIDs of the backups that were taken under a wrong clock, by which no moment can be found. */
function misdatedOf(database: Database<Identified>, { servers }: Context): Set<string> {
  const { backups, snapshots, origin } = database;
  const source = servers.find(({ name }) => name === origin);
  // If the source does not answer, another server's clock stands in for its own, with a day's margin.
  const now = source?.info.now ?? (servers[0]?.info.now ?? Number.POSITIVE_INFINITY) + DAY;
  return new Set(
    [...findMisdated([...inheritedBy(database), ...backups, ...snapshots], now)].map((backup) => backup.backupSetGuid),
  );
}

/** The writer that the YAML declares for a followed database, if only one policy has it. */
function followedWriter(policies: Policy[], name: string): string | undefined {
  const [policy, rival] = policies.filter((each) => claimer(each, false)(name));
  return rival ? undefined : policy?.writtenBy;
}

function isOtherLine(
  inventory: Inventory<Identified>,
  database: Database<Identified>,
  existing: CatalogDatabase,
): boolean {
  const position = restoredTo(existing);
  if (isPassive(existing)) return !!position && isOnOtherLine(database, position);
  const identified = inventory.identify(existing);
  return !!identified && identified !== database;
}

function declaredZone(sets: Backup<Part>[], search: Context): string | undefined {
  const folders = unique(sets.flatMap((set) => set.files[0]?.serverFolder ?? []));
  const zones = unique(folders.map(search.zoneOf));
  return zones.length === 1 ? zones[0] : undefined;
}

/**
 * The problems of the unreadable files. One that may be sound is an error when restoring to the latest moment, as it
 * could hold later work of any database. A broken one is only a warning here: `findUnread` holds it against its own
 * database.
 */
function unreadableProblems({ unreadable }: FoundFiles, request: RestoreRequest): Problem[] {
  const matters = request.goal.kind === 'latest' && !request.skipUnreadable;
  const [first, ...more] = unreadable.filter(({ error }) => error === ARCHIVED);
  const problems = unreadable
    .filter(({ error }) => error !== ARCHIVED)
    .map(({ path, error }) => {
      const needsServer = !request.server && (error.reason === 'encrypted' || error.reason === 'unsupported');
      return unreadableProblem(
        path,
        error,
        matters && (error.reason === 'inaccessible' || needsServer) ? 'error' : 'warning',
      );
    });
  if (!first) return problems;
  const which = more.length > 0 ? `${first.path} and ${count(more.length, 'more file')} are` : `${first.path} is`;
  const message = `${which} in an archive tier, and cannot be used.`;
  return [...problems, { code: 'file-archived', severity: 'warning', message, hint: first.error.hint }];
}
