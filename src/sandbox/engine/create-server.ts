import { joinServerPath } from '../../common/server-path.js';
import { openDisk } from '../files/disk.js';
import { listFolder } from '../files/list-folder.js';
import type { ServerOptions } from '../options.js';
import { newFile } from './database/create-database.js';
import { removeFile, setFiles } from './database/database-files.js';
import { addDatabase, NO_GUID, newImage, requireDatabase } from './databases.js';
import { builtInLogins } from './security/principals.js';
import type { Server } from './state.js';

const RELEASES = {
  2016: { major: 13, build: 6300, databaseVersion: 852 },
  2017: { major: 14, build: 3456, databaseVersion: 869 },
  2019: { major: 15, build: 4382, databaseVersion: 904 },
  2022: { major: 16, build: 4135, databaseVersion: 957 },
  2025: { major: 17, build: 1000, databaseVersion: 998 },
};

export const EDITIONS = {
  developer: { name: 'Developer Edition (64-bit)', engine: 3, id: -2117995310 },
  enterprise: { name: 'Enterprise Edition (64-bit)', engine: 3, id: 1804890536 },
  standard: { name: 'Standard Edition (64-bit)', engine: 2, id: -1534726760 },
  web: { name: 'Web Edition (64-bit)', engine: 2, id: 1293598313 },
  express: { name: 'Express Edition (64-bit)', engine: 4, id: -1592396055 },
};

const SYSTEM_DATABASES = {
  master: { brokerGuid: NO_GUID, brokerEnabled: false, chaining: true },
  tempdb: { chaining: true },
  model: { brokerGuid: NO_GUID, brokerEnabled: false },
  msdb: { chaining: true, trustworthy: true },
};

type Surroundings = Pick<Server, 'clock' | 'store' | 'unconfirmed' | 'urlStorage' | 'fileOwners'> & { dir: string };

export function createServer(name: string, options: ServerOptions, { dir, ...surroundings }: Surroundings): Server {
  const { major, build, databaseVersion } = RELEASES[options.version ?? 2022];
  const faults = {};
  const disk = openDisk(dir, name, options, faults);
  const server: Server = {
    ...surroundings,
    ...{ name, options, major, databaseVersion, faults, disk },
    key: name,
    software: [major, 0, options.build ?? build],
    edition: options.edition ?? 'developer',
    collation: `SQL_Latin1_General_CP1_${options.caseSensitive ? 'CS' : 'CI'}_AS`,
    databases: new Map(),
    databasesById: new Map(),
    lowestFreeId: 1,
    stale: new Set(),
    sessions: new Map(),
    locks: new Map(),
    isSingleUser: false,
    hasMasterKey: false,
    certificates: [],
    credentials: [],
    groups: [],
  };
  // The databases of an earlier run are gone, and their files would stand in the way of new ones.
  for (const folder of [options.dataFolder ? [] : disk.dataFolder, options.logFolder ? [] : disk.logFolder].flat()) {
    for (const { path } of listFolder(disk, folder, 1)) removeFile(disk, path);
  }
  for (const [system, settings] of Object.entries(SYSTEM_DATABASES)) {
    const database = addDatabase(server, system, newImage(server, system === 'model' ? 'FULL' : 'SIMPLE', settings));
    const data = newFile(1, 'D', system, joinServerPath(disk.dataFolder, `${system}.mdf`));
    setFiles(database, [data, newFile(2, 'L', `${system}_log`, joinServerPath(disk.logFolder, `${system}_log.ldf`))]);
  }
  requireDatabase(server, 'master').image.content.logins = builtInLogins(server);
  return server;
}
