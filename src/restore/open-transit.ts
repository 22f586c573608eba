import { PowerbakError } from '../common/errors.js';
import { type DesiredState, type StoreConfig, storePathFor } from '../config/desired-state.js';
import { didYouMean } from '../config/did-you-mean.js';
import { openStore } from '../stores/open-store.js';
import { sqlStore } from '../stores/sql-store.js';
import type { CopyRequest } from './restore-request.js';
import type { TargetServer } from './target-server.js';

/** Where the backups of a copy are written. */
export interface Transit {
  sourceRoot: string;
  targetRoot: string;
  region?: string;
  /** Set when the backups go on to a target server, and so are deleted afterwards. */
  deleteFile?(path: string): Promise<void>;
  close(): Promise<void>;
}

export async function openTransit(
  request: CopyRequest,
  state: DesiredState,
  source: TargetServer,
  target?: TargetServer,
): Promise<Transit> {
  const { out } = request;
  if (out !== undefined) return { sourceRoot: out, targetRoot: out, close: async () => {} };
  const stores = [...state.stores.values()].filter(
    (store) => request.store === undefined || store.name === request.store,
  );
  if (request.store !== undefined && stores.length === 0) {
    throw new PowerbakError(
      `The YAML defines no store "${request.store}".`,
      didYouMean(request.store, [...state.stores.keys()]),
    );
  }
  const reader = target ?? source;
  for (const config of stores) {
    const [sourceRoot, targetRoot] = [storePathFor(config, source.name), storePathFor(config, reader.name)];
    if (sourceRoot === undefined || targetRoot === undefined) continue;
    const throughSql = (each: StoreConfig) => sqlStore(each, [source.server, reader.server]);
    const store = await openStore(config, { agents: state.agents, throughSql });
    const region = config.access.kind === 's3' ? config.access.region : undefined;
    return {
      sourceRoot,
      targetRoot,
      region,
      deleteFile: target && ((path) => store.deleteFile(path)),
      close: () => store.close(),
    };
  }
  throw new PowerbakError(
    `No store has a path for ${target ? `both ${source.name} and ${target.name}` : source.name}.`,
    'Give --out a folder that the servers know by one path.',
  );
}
