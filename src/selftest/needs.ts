import { isUrl } from '../common/server-path.js';
import { canCopyFiles } from '../sqlserver/files/copy-files.js';
import type { Site } from './site.js';

const both = (site: Site) => [site.source.info, site.target.info];

/** What an experiment may need, and what is said where that is lacking. */
const NEEDS = {
  sysadmin: ['It needs a sysadmin login on both servers.', (site) => both(site).every((info) => info.isSysadmin)],
  'same-version': [
    'It needs the same version of SQL Server on both servers.',
    ({ source, target }) => source.info.major === target.info.major,
  ],
  '2017': ['It needs SQL Server 2017 or later on the source.', ({ source }) => source.info.major >= 14],
  '2022': ['It needs SQL Server 2022 or later on the source.', ({ source }) => source.info.major >= 16],
  'standard-edition': [
    'It needs Standard or Enterprise edition on both servers.',
    (site) => both(site).every(({ edition }) => edition === 'standard' || edition === 'enterprise'),
  ],
  'file-copies': [
    'It needs sysadmin and SQL Server 2019 or later, to copy and delete files.',
    (site) => both(site).every(canCopyFiles),
  ],
  disk: ['It needs a store that the servers reach as a folder.', ({ source }) => !isUrl(source.root)],
  'own-way': [
    'It needs a store that powerbak reaches by itself, and not only through SQL Server.',
    ({ storeConfig }) => storeConfig.access.kind !== 'sql',
  ],
  clock: ['It needs a clock that is running.', ({ hasRunningClock }) => hasRunningClock],
  'two-zones': [
    'It needs servers in different time zones.',
    ({ source, target }) => source.info.utcOffsetMinutes !== target.info.utcOffsetMinutes,
  ],
} satisfies Record<string, [string, (site: Site) => boolean]>;

export type Need = keyof typeof NEEDS;

export function unmetNeed(site: Site, needs: readonly Need[] = []): string | undefined {
  return needs.map((need) => NEEDS[need]).find(([, isMet]) => !isMet(site))?.[0];
}
