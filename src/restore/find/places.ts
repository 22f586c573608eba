import { stat } from 'node:fs/promises';
import { basename, dirname, isAbsolute, join, relative, resolve, sep } from 'node:path';
import { unique } from '../../common/collections.js';
import { PowerbakError } from '../../common/errors.js';
import { folderOf, joinServerPath } from '../../common/server-path.js';
import { type DesiredState, named, type Policy, type StoreConfig, storePathFor } from '../../config/desired-state.js';
import { didYouMean } from '../../config/did-you-mean.js';
import { storesOf } from '../../inventory/managed-database.js';
import { claimer } from '../../inventory/names.js';
import { readTextFile } from '../../sqlserver/files/read-text-file.js';
import type { SqlServer } from '../../sqlserver/sql-server.js';
import { folderStore } from '../../stores/folder-store.js';
import { openStore } from '../../stores/open-store.js';
import { sqlStore } from '../../stores/sql-store.js';
import type { Store } from '../../stores/store.js';
import type { RestoreRequest } from '../restore-request.js';
import { readLocalRecord } from './read-local-record.js';

/** A store or folder in which backups are looked for. */
export interface Place {
  name: string;
  /** Set for a store that the YAML declares. */
  storeName?: string;
  store: Store;
  /** Set when a single file was asked for. The place is then not listed. */
  only?: string;
  /** What a file is called in reports. */
  label(path: string): string;
  localRoot?: string;
  /** The place's path as the target server sees it. Unset if the server has no path to it. */
  serverRoot?: string;
  region?: string;
  /** Whether backups of a database are expected here. If unset, those of every database are. */
  isFor?(database: string): boolean;
  /** Reads the record of the snapshot in this folder. A policy's snapshots come from its volume instead. */
  readRecord?(folder: string): Promise<string>;
}

/**
 * The policies that may have these databases. If none may, all of them: a database that has left its policy may still
 * have backups in a store.
 */
export function likelyPolicies(policies: Policy[], databases: string[]): Policy[] {
  const mayClaim = (policy: Policy): boolean =>
    policy.query !== undefined || databases.some((name) => name.includes('*') || claimer(policy, false)(name));
  return policies.some(mayClaim) ? policies.filter(mayClaim) : policies;
}

/**
 * The policies' own stores first, then their mirrors and copies. With no policy, every store that is declared.
 * `servers` starts with the target, if there is one.
 */
export function policyPlaces(
  state: DesiredState,
  policies: Policy[],
  servers: SqlServer[],
  target?: string,
): Promise<Place[]> {
  const names = unique([...policies.map((policy) => policy.store), ...policies.flatMap(storesOf)]);
  if (state.stores.size === 0)
    throw new PowerbakError('The YAML declares no store to restore from.', 'Declare one, or give --from a folder.');
  if (names.length === 0)
    return Promise.all([...state.stores.values()].map((config) => storePlace(config, state, servers, target)));
  return Promise.all(
    names.map(async (name) => ({
      ...(await storePlace(named(state.stores, name), state, servers, target)),
      isFor: (database: string) =>
        likelyPolicies(policies, [database]).some((policy) => storesOf(policy).includes(name)),
    })),
  );
}

async function storePlace(
  config: StoreConfig,
  { agents }: DesiredState,
  servers: SqlServer[],
  target?: string,
): Promise<Place> {
  const { name, access } = config;
  const localRoot = access.kind === 'folder' ? access.localPath : undefined;
  const anyRoot = config.path ?? [...config.paths.values()][0] ?? localRoot;
  const serverRoot = target === undefined ? anyRoot : storePathFor(config, target);
  return {
    name: `store ${name}`,
    storeName: name,
    store: await openStore(config, { agents, throughSql: () => sqlStore(config, servers) }),
    label: (path: string) => joinServerPath(serverRoot ?? anyRoot ?? name, path),
    localRoot,
    serverRoot,
    region: access.kind === 's3' ? access.region : undefined,
  };
}

/** Whether a value of `--from` has to be a store's name: it is not a path, and no folder or file has that name. */
export async function isStoreName(word: string): Promise<boolean> {
  return !/[\\/:]/.test(word) && !(await stat(word).catch(() => undefined));
}

/**
 * A store, folder or file of `--from`. A path that is not on this machine is looked for by the target server.
 * `servers` starts with the target, if there is one.
 */
export async function givenPlace(
  path: string,
  request: RestoreRequest,
  state: DesiredState | undefined,
  servers: SqlServer[],
): Promise<Place> {
  if (state && (await isStoreName(path))) {
    const config = state.stores.get(path);
    if (config) return storePlace(config, state, servers, request.server);
    throw new PowerbakError(
      `${path} is neither a store in the YAML, nor a folder or file on this machine.`,
      state.stores.size > 0 ? didYouMean(path, [...state.stores.keys()]) : 'Check the path.',
    );
  }
  const target = servers.find(({ config }) => config.name === request.server);
  const found = await stat(path).catch(() => undefined);
  if (!found && target) {
    const config: StoreConfig = { name: path, path, paths: new Map(), access: { kind: 'sql' } };
    return {
      name: path,
      store: sqlStore(config, [target]),
      label: (file) => joinServerPath(path, file),
      serverRoot: path,
      readRecord: (folder) => readTextFile(target, joinServerPath(path, `${folder}.json`)),
    };
  }
  if (!found) {
    throw new PowerbakError(
      `${path} is not on this machine.`,
      'Check the path. If only a server can see it, add --server. For a store, give -f the YAML that declares it.',
    );
  }
  const root = found.isDirectory() ? path : dirname(path);
  return {
    name: path,
    store: folderStore(root),
    only: found.isDirectory() ? undefined : basename(path),
    label: (file) => join(root, file),
    localRoot: resolve(root),
    readRecord: (folder) => readLocalRecord(join(root, folder)),
    // For one file, --server-path names that file.
    serverRoot: found.isDirectory() ? asServerSees(path, request, state) : folderOf(asServerSees(path, request, state)),
  };
}

/** A local folder as the target server sees it: by `--server-path`, by the store that holds it, or else the same. */
export function asServerSees(folder: string, request: RestoreRequest, state?: DesiredState): string {
  const mounts = [...(state?.stores.values() ?? [])].map((store) => [
    store.access.kind === 'folder' ? store.access.localPath : undefined,
    storePathFor(store, request.server ?? ''),
  ]);
  for (const [local, remote] of [...request.serverPaths, ...mounts]) {
    if (local === undefined || remote === undefined) continue;
    const below = relative(local, folder);
    if (!isAbsolute(below) && below.split(sep)[0] !== '..') return joinServerPath(remote, below.replaceAll(sep, '/'));
  }
  return resolve(folder);
}
