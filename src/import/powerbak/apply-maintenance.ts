import { isFolderWithin, joinServerPath } from '../../common/server-path.js';
import { DAY } from '../../common/units.js';
import { type Draft, hostOf, review, UNKNOWN_FOLDER } from '../draft/draft.js';
import { tidyFolder } from '../draft/write-stores.js';
import type { Job, Written } from '../job.js';
import { destinationOf, parseInstance } from './parse-paths.js';
import { amountOf, get, type OldJob, textOf } from './read-jobs.js';

/**
 * Applies the housekeeping settings of one job. In PowerBak they act on a whole folder, instance or host, so they
 * change every imported job that uses it.
 */
export function applyMaintenance(old: OldJob, draft: Draft): void {
  const { host, instances, folders } = destinationOf(old);
  const source = parseInstance(textOf(old, 'FromServer') ?? 'localhost', textOf(old, 'FromPath') ?? '');
  const isAt = (server: string, addresses: string[]): boolean => {
    return addresses.some((address) => address.toLowerCase() === draft.servers.get(server)?.host.toLowerCase());
  };
  const addresses = instances.map((instance) => instance.address);
  function apply<T>(key: string, targets: T[], change: (target: T, days: number) => void): void {
    const days = key === 'SnapshotManagement' ? Number(textOf(old, key, 'Volume') !== undefined) : amountOf(old, key);
    if (!days) return;
    for (const target of targets) change(target, days);
    if (targets.length > 0) return;
    review(
      draft,
      `${key} of ${old.title} concerns nothing that was imported.`,
      'Declare it by hand where you need it.',
    );
  }

  const writesThere = ({ folders: [home] }: Job): boolean => {
    if (!home || (home.host !== host && !home.path.startsWith('\\\\'))) return false;
    return folders.some((folder) => isFolderWithin(home.path, folder));
  };
  const backups = draft.jobs.filter(writesThere).flatMap((job) => job.backup ?? []);
  apply('DeleteOldFiles', backups, (backup, days) => {
    backup.keepFor = Math.max(backup.keepFor ?? 0, days * DAY);
  });
  const standbys = draft.jobs.flatMap(({ standby }) => (standby && isAt(standby.server, addresses) ? [standby] : []));
  apply('DeleteAfterNoBackupRestoreDays', standbys, (standby, days) => {
    if (days < 5) review(draft, `dropAfter is 5d and not ${days}d: PowerBak raised it likewise.`, 'It cannot be less.');
    standby.dropAfter = `${Math.max(5, days)}d`;
  });
  const purged = [...draft.servers].filter(([name]) => isAt(name, [...addresses, ...(source ? [source.address] : [])]));
  apply('PurgeBackupHistoryDays', purged, ([, server], days) => {
    server.historyRetention = `${days}d`;
  });
  const onHost = draft.jobs.filter(({ standby }) => standby && hostOf(draft, standby.server) === host);
  apply('SnapshotManagement', onHost, (job) => {
    job.settings = { ...job.settings, snapshots: { server: job.standby?.server, ...snapshotsOf(old, draft, host) } };
  });
}

function snapshotsOf(old: OldJob, draft: Draft, host: string): Written {
  const key = 'SnapshotManagement';
  const days = [get(old.values, key, 'DaysOfMonth') ?? []].flat().join().match(/\d+/g)?.map(Number);
  const keep = amountOf(old, key, 'DeleteAfterDays');
  review(
    draft,
    `Snapshots are taken on ${host}.`,
    "Run powerbak there, or run `powerbak agent` there and name it as the server's agent.",
  );
  if (!keep)
    review(draft, `${old.title} never deleted snapshots, so they are kept for ten years.`, 'Set snapshots.keep.');
  if (!days && !amountOf(old, key, 'IntervalDays'))
    review(draft, `${old.title} gives no interval for snapshots, so every: 1d is assumed.`, 'Set snapshots.every.');
  return {
    provider: 'vss',
    volume: textOf(old, key, 'Volume'),
    ...(days ? { daysOfMonth: days } : { every: `${amountOf(old, key, 'IntervalDays') ?? 1}d` }),
    keep: `${keep ?? 3650}d`,
    expose: tidyFolder(textOf(old, key, 'Expose') ?? joinServerPath(UNKNOWN_FOLDER, 'snapshots')),
  };
}
