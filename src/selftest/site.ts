import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { SELFTEST_FOLDER } from '../common/selftest-names.js';
import { isUrl, joinServerPath } from '../common/server-path.js';
import {
  type DesiredState,
  type Server,
  type StoreAccess,
  type StoreConfig,
  storePathFor,
} from '../config/desired-state.js';
import { readSecret } from '../config/read-secret.js';
import type { Connections } from '../observe/connections.js';
import { readBuild } from '../sqlserver/catalog/read-build.js';
import { readServerInfo, type ServerInfo } from '../sqlserver/catalog/read-server-info.js';
import type { SqlServer } from '../sqlserver/sql-server.js';
import { orStop, PublicError } from './public-errors.js';

type Role = 'source' | 'target';

export interface Host {
  role: Role;
  server: SqlServer;
  info: ServerInfo;
  build: string;
  /** The store, and the run's folder in it, as this server sees them. */
  storeRoot: string;
  root: string;
}

/** Where one run takes place. */
export interface Site {
  run: string;
  connections: Connections;
  source: Host;
  target: Host;
  storeConfig: StoreConfig;
  hasRunningClock: boolean;
}

export interface Choice {
  server: string;
  to: string;
  store: string;
}

export function folderOfRun(run: string): string {
  return `${SELFTEST_FOLDER}/${run}`;
}

/** Checks the choice and reads both servers. It writes nothing. */
export async function findSite(connections: Connections, choice: Choice): Promise<Site> {
  const { servers, stores } = connections.desired;
  const storeConfig = stores.get(choice.store);
  if (!servers.has(choice.server)) throw unknownName('--server', 'servers');
  if (!servers.has(choice.to)) throw unknownName('--to', 'servers');
  if (!storeConfig) throw unknownName('--store', 'stores');
  if (choice.server === choice.to) throw oneServer();
  const run = randomBytes(4).toString('hex');
  const source = await readHost(connections.server(choice.server), 'source', storeConfig, run);
  const target = await readHost(connections.server(choice.to), 'target', storeConfig, run);
  if (target.info.major < source.info.major) {
    throw new PublicError(
      'The target runs an older SQL Server than the source, and so can restore none of its backups.',
      'Swap --server and --to, or choose another target.',
    );
  }
  const { kind } = storeConfig.access;
  if ((kind === 'sql' || kind === 'agent') && !(source.info.isSysadmin && target.info.isSysadmin)) {
    throw new PublicError(
      'In this store only SQL Server can make folders, and it does that only for a sysadmin.',
      'Use a sysadmin login on both servers, or a store with a localPath.',
    );
  }
  // Long enough for `datetime` to tick, which shows whether the server's clock runs.
  await sleep(20);
  const { now } = await orStop('The source cannot be read', ASK_DOCTOR, () => readServerInfo(source.server));
  return { run, connections, source, target, storeConfig, hasRunningClock: now !== source.info.now };
}

export const ASK_DOCTOR = 'Run powerbak doctor, which gives the cause and the remedy.';

function unknownName(flag: string, section: string): PublicError {
  return new PublicError(
    `${flag} names none of the ${section} in the YAML.`,
    `Give it one of the keys under ${section}.`,
  );
}

export function oneServer(): PublicError {
  return new PublicError('--server and --to are the same SQL Server.', 'Name two. They may be instances on one host.');
}

async function readHost(server: SqlServer, role: Role, store: StoreConfig, run: string): Promise<Host> {
  const { name, login } = server.config;
  const storeRoot = storePathFor(store, name);
  if (storeRoot === undefined) {
    throw new PublicError(
      `The store has no path for the ${role}, and selftest needs one that both servers read and write themselves.`,
      'Give the store a path, or choose another. A store that only receives copies is tried by doctor.',
    );
  }
  if ('password' in login)
    await orStop(`The password of the ${role} cannot be read`, ASK_DOCTOR, () => readSecret(login.password));
  return orStop(`The ${role} cannot be used`, ASK_DOCTOR, async () => {
    const [info, build] = [await readServerInfo(server), await readBuild(server)];
    return { role, server, info, build, storeRoot, root: joinServerPath(storeRoot, folderOfRun(run)) };
  });
}

export function regionOf({ storeConfig: { access }, source }: Site): string | undefined {
  return access.kind === 's3' && isUrl(source.root) ? access.region : undefined;
}

/**
 * The estate that powerbak's own commands are given: the two servers, and the run's folder as their only store. It has
 * none of the user's policies, notifications or purges of history, so they can act on none of those.
 */
export function scratchEstate({ run, connections, source, target, storeConfig }: Site): Omit<DesiredState, 'policies'> {
  const hosts = [source, target];
  const serverOf = ({ role, server }: Host): [string, Server] => {
    const { historyRetention: _purge, agent: _snapshots, ...config } = server.config;
    return [role, { ...config, name: role }];
  };
  const store: StoreConfig = {
    name: SELFTEST_FOLDER,
    paths: new Map(hosts.map(({ role, root }) => [role, root])),
    access: accessBelow(storeConfig.access, folderOfRun(run)),
  };
  return {
    servers: new Map(hosts.map(serverOf)),
    agents: connections.desired.agents,
    stores: new Map([[store.name, store]]),
    notifications: new Map(),
  };
}

function accessBelow(access: StoreAccess, folder: string): StoreAccess {
  switch (access.kind) {
    case 'sql':
      return access;
    case 'folder':
      return { ...access, localPath: join(access.localPath, folder) };
    case 'agent':
      return { ...access, below: folder };
    default:
      return { ...access, prefix: access.prefix ? `${access.prefix}/${folder}` : folder };
  }
}
