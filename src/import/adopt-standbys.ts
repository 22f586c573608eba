import { folderOf } from '../common/server-path.js';
import type { CatalogDatabase } from '../sqlserver/catalog/read-catalog.js';
import { type Draft, review } from './draft/draft.js';
import type { Job } from './job.js';
import { mergeJobs, nameTemplate } from './merge-jobs.js';
import type { Survey } from './survey-server.js';

/** Declares each database on `holder` that is being restored from one on `source` as its standby, just as it stands. */
export function adoptStandbys(draft: Draft, source: Survey, holder: Survey): void {
  const sources = source.databases.filter((database) => database.state === 'online' && !database.isSystem);
  const restoring = holder.databases.filter(({ state }) => state === 'standby' || state === 'restoring');
  const jobs = restoring.flatMap((standby): Job[] => {
    const origin = originOf(standby, sources);
    if (!origin) {
      const message = `${standby.name} on ${holder.name} is restoring, but not clearly from one database of ${source.name}.`;
      review(draft, message, 'It is left alone. Declare it by hand if it is a standby that powerbak should keep.');
      return [];
    }
    const folder = (type: string): string | undefined => {
      return folderOf(standby.files.find((file) => file.type === type)?.physicalName ?? '') || undefined;
    };
    const settings = {
      server: holder.name,
      mode: standby.state === 'standby' ? 'standby' : 'norecovery',
      name: nameTemplate(origin.name, standby.name),
      dataFolder: folder('D'),
      logFolder: folder('L'),
    };
    const selection = { include: [origin.name], exclude: [] };
    return [
      { title: `the standbys on ${holder.name}`, server: source.name, selection, folders: [], standby: settings },
    ];
  });
  const hint =
    'Stop whatever restores to them now. Readers are disconnected for restores unless you set evictReadersAfter.';
  if (jobs.length > 0)
    review(draft, `powerbak takes over the standbys on ${holder.name}, and assumes that none has a delay.`, hint);
  else
    review(
      draft,
      `${holder.name} holds no standby of ${source.name}.`,
      'Add standbys to a policy to have them seeded.',
    );
  draft.jobs.push(...mergeJobs(jobs));
}

/**
 * The source database that a standby was restored from. Databases made from one template share a family GUID, and then
 * the name decides.
 */
function originOf(standby: CatalogDatabase, sources: CatalogDatabase[]): CatalogDatabase | undefined {
  const family = standby.familyGuid ?? standby.lastRestore?.familyGuid;
  const kin = sources.filter((source) => source.familyGuid !== null && source.familyGuid === family);
  return kin.length === 1 ? kin[0] : kin.find((source) => source.name.toLowerCase() === standby.name.toLowerCase());
}
