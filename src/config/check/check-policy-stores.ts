import type { BackupType } from '../../chain/backup-set.js';
import { isUrl } from '../../common/server-path.js';
import { type Policy, type StoreConfig, storePathFor } from '../desired-state.js';
import { at, fail, type Place, warn } from '../yaml/place.js';

// A store with errors of its own is missing from this map. The checks here let it pass, so that one mistake is reported
// once.
type Stores = ReadonlyMap<string, StoreConfig>;

/** Checks that the source can write the policy's stores, and that powerbak can copy between them. */
export function checkPolicyStores(policy: Policy, place: Place, stores: Stores): void {
  const uses = [
    { name: policy.store, place: at(place, 'store'), isCopy: false },
    ...policy.options.mirrorTo.map((name, i) => ({ name, place: at(place, 'options', 'mirrorTo', i), isCopy: false })),
    ...policy.copies.map((copy, i) => ({ name: copy.store, place: at(place, 'copies', i, 'store'), isCopy: true })),
  ];
  for (const [index, { name, place, isCopy }] of uses.entries()) {
    if (uses.findIndex((use) => use.name === name) < index) {
      fail(place, `The policy already keeps its backups in ${name}.`, 'Name another store.');
      continue;
    }
    for (const server of isCopy ? [] : policy.servers) {
      if (!reaches(server, name, stores)) fail(place, `${server} cannot reach ${name}.`, pathHint(name, server));
      else if (kinds(server, [policy.store, name], stores).size > 1) {
        fail(place, 'SQL Server cannot mirror between a URL and a folder.', `Declare ${name} under copies instead.`);
        break;
      }
    }
    if ((isCopy || (index === 0 && policy.copies.length > 0)) && stores.get(name)?.access.kind === 'sql') {
      const message = `Files cannot be copied ${isCopy ? 'to' : 'from'} ${name} through SQL alone.`;
      fail(place, message, `Add localPath, or agent and folder, to stores.${name}.`);
    }
  }
}

interface Restorer {
  server: string;
  store?: string;
  staging?: string;
}

function storesOf(policy: Policy): string[] {
  return [policy.store, ...policy.options.mirrorTo, ...policy.copies.map((copy) => copy.store)];
}

/**
 * The staging store into which a drill's backups are fetched first: the one declared, or else one that is chosen
 * because the server cannot reach the drill's store.
 */
export function chooseStaging(
  { server, store, staging }: Restorer,
  policy: Policy,
  stores: Stores,
  place: Place,
): string | undefined {
  const isFolder = (name: string): boolean => (stores.get(name)?.access.kind ?? 'folder') === 'folder';
  if (staging === undefined) {
    if (store === undefined || reaches(server, store, stores)) return undefined;
    return storesOf(policy).find((name) => isFolder(name) && reaches(server, name, stores));
  }
  const where = at(place, 'staging');
  if (!isFolder(staging)) fail(where, `Backups cannot be staged in ${staging}.`, 'Name a store that has a localPath.');
  else if (!reaches(server, staging, stores))
    fail(where, `${server} cannot reach ${staging}.`, pathHint(staging, server));
  return staging;
}

/** The store that a standby or drill restores from. */
export function chooseStore(target: Restorer, policy: Policy, stores: Stores, place: Place): string {
  const own = storesOf(policy);
  const holds = (store: string, type: BackupType): boolean => {
    return policy.copies.find((copy) => copy.store === store)?.types.includes(type) ?? true;
  };
  const reachable = own.filter((store) => target.staging !== undefined || reaches(target.server, store, stores));
  const store = target.store ?? reachable.find((store) => holds(store, 'full')) ?? reachable[0] ?? policy.store;
  const where = at(place, target.store === undefined ? 'server' : 'store');
  if (!own.includes(store)) {
    fail(where, `The policy keeps no backups in ${store}.`, `Add it to copies, or choose from: ${own.join(', ')}.`);
  } else if (!reachable.includes(store)) {
    const message = `${target.server} cannot reach ${target.store ?? `any store of this policy (${own.join(', ')})`}.`;
    fail(where, message, pathHint(store, target.server));
  } else if (target.staging !== undefined && stores.get(store)?.access.kind === 'sql') {
    fail(
      where,
      `Files cannot be staged from ${store} through SQL alone.`,
      `Add localPath, or agent and folder, to stores.${store}.`,
    );
  } else if (!holds(store, 'full')) {
    fail(where, `${target.server} restores from ${store}, which gets no fulls.`, "Add full to that copy's types.");
  } else if (!holds(store, 'log') && policy.backups.log !== undefined) {
    warn(where, `${target.server} restores from ${store}, which gets no logs.`, "Add log to that copy's types.");
  }
  return store;
}

function reaches(server: string, storeName: string, stores: Stores): boolean {
  const store = stores.get(storeName);
  return !store || storePathFor(store, server) !== undefined;
}

/** Holds true if the server sees one of these stores as a URL, and false if it sees one as a folder. */
function kinds(server: string, names: string[], stores: Stores): Set<boolean> {
  const paths = names.flatMap((name) => stores.get(name) ?? []).flatMap((store) => storePathFor(store, server) ?? []);
  return new Set(paths.map(isUrl));
}

function pathHint(store: string, server: string): string {
  return `Add path or paths.${server} to stores.${store}: the folder as that server sees it.`;
}
