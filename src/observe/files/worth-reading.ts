import { DAY } from '../../common/units.js';
import { type DesiredState, holdersOf, type Policy, standbyName } from '../../config/desired-state.js';
import { familyOf } from '../../inventory/lineage.js';
import { storesOf } from '../../inventory/managed-database.js';
import { matchesPattern } from '../../inventory/names.js';
import type { ObservedServer } from '../../inventory/observed-state.js';
import type { Writers } from '../../inventory/writers.js';
import { retentionIn } from '../../plan/retention/store-retention.js';
import type { StoreFile } from '../../stores/store.js';
import { parseOwnPath, safeName } from '../../stores/store-layout.js';
import { deviceKey } from '../history/merge-histories.js';
import type { LookRequest } from '../look.js';

/** Which of the files that msdb does not account for could matter. */
export interface Reading {
  isWorthReading(file: StoreFile): boolean;
  /** Whether one header should be read in the file's folder, to see if it holds backups of one of `families`. */
  mayBeRelated(file: StoreFile): boolean;
  families: ReadonlySet<string | null>;
  /** Whether the file is in the folder of a policy whose source does not answer. */
  isAway(file: StoreFile): boolean;
  /** Whether the file is a lost source's log from long before any standby's position. A failover can skip those. */
  isLongRestored(file: StoreFile): boolean;
}

/**
 * Decides which files are read. A store may be shared with other tools and teams, whose files are not worth a read
 * each.
 */
export function worthReading(
  desired: DesiredState,
  store: string,
  known: ObservedServer[],
  { foreignNames, writers }: { foreignNames: Set<string>; writers: Writers },
  { lost = [], skipsRestoredLogs }: Pick<LookRequest, 'lost' | 'skipsRestoredLogs'>,
): Reading {
  const policies = [...desired.policies.values()].filter((policy) => storesOf(policy).includes(store));
  const readsAll = policies.some((policy) => policy.servers.length === 0 || retentionIn(policy, store)?.adopt);
  const folderName = (name: string): string => safeName(name).toLowerCase();
  const foldersOf = (some: Policy[]): Set<string> => new Set(some.flatMap(holdersOf).map(folderName));
  const answering = policies.filter((policy) => known.some((server) => policy.servers.includes(server.name)));
  const [folders, declared] = [foldersOf(answering), foldersOf(policies)];
  const isAway = ({ path }: StoreFile): boolean => {
    const folder = parseOwnPath(path)?.serverFolder.toLowerCase() ?? '';
    return declared.has(folder) && !folders.has(folder);
  };
  const sources = known
    .filter((server) => answering.some((policy) => policy.servers.includes(server.name)))
    .flatMap((server) => server.databases.filter((database) => !database.isSystem));
  const names = new Set(sources.map((database) => folderName(database.name)));
  const standbys = policies
    .flatMap((policy) => policy.standbys)
    .flatMap((standby) =>
      (known.find(({ name }) => name === standby.server)?.databases ?? []).filter(({ name }) =>
        lost.some((pattern) => matchesPattern(standbyName(standby, pattern), name)),
      ),
    );
  // A `~` marks a folder whose name had to be changed. No pattern can be tested against it, so it counts as a match.
  const isLost = (folder: string): boolean =>
    lost.some((each) =>
      each.includes('*')
        ? folder.includes('~') || matchesPattern(each, folder)
        : folder.toLowerCase() === folderName(each),
    );
  // A log is skipped only if it is two days older than every standby's data, which allows for wrong clocks. Both the
  // time in its name and its file's time must say so, as they come from different clocks.
  const times = [
    ...known.map(({ info }) => info.now),
    ...standbys.map(({ lastRestore }) => lastRestore?.dataTime ?? 0),
  ];
  const restoredUntil = times.reduce((earliest, time) => Math.min(earliest, time), Infinity) - 2 * DAY;
  return {
    isAway,
    isLongRestored(file) {
      const own = skipsRestoredLogs && isAway(file) ? parseOwnPath(file.path) : undefined;
      return own?.kind === 'log' && Math.max(own.planned, file.modified ?? Infinity) < restoredUntil;
    },
    families: new Set([...sources, ...standbys].map(familyOf)),
    isWorthReading({ path }) {
      if (readsAll) return true;
      const own = parseOwnPath(path);
      if (!own) return lost.length > 0 || foreignNames.has(deviceKey(path));
      return isLost(own.databaseFolder) || folders.has(own.serverFolder.toLowerCase());
    },
    mayBeRelated(file) {
      if (isAway(file)) return lost.length > 0;
      return names.has(parseOwnPath(file.path)?.databaseFolder.toLowerCase() ?? '') || writers.isRecorded(file.path);
    },
  };
}
