import { noFindings, volumeKey } from '../../../src/inventory/observed-state.js';
import { foldersAbove } from '../../../src/stores/store-layout.js';

export const UNKNOWN = { error: 'it does not answer', hint: 'Check it.' };

const mapOf = (object, convert) => new Map(Object.entries(object).map(([key, value]) => [key, convert(value, key)]));

/** The ObservedState that a look at the estate would give. */
export function look(estate) {
  const all = Object.values(estate.sets);
  const backups = all.filter((backup) => !backup.isSnapshot || backup.isForeign);
  const snapshots = all.filter((backup) => !backups.includes(backup));
  const volumes = [...estate.desired.policies.values()].flatMap((policy) => policy.snapshots ?? []);
  return {
    servers: mapOf(estate.servers, (server, name) => (server.isDown ? UNKNOWN : serverOf(estate, name, server))),
    stores: mapOf(estate.stores, (store, name) => (store.isDown ? UNKNOWN : storeOf(name, store, backups))),
    volumes: new Map(volumes.map((volume) => [volumeKey(volume), volumeOf(estate.volume, volume, snapshots)])),
    queries: new Map(Object.entries(estate.queries)),
    backups,
    findings: { ...noFindings(), ...estate.findings },
    ownFolders: estate.ownFolders,
  };
}

function serverOf({ now, databases }, name, { name: ownName, skew, isCaseSensitive, oldestRow = null, ...rest }) {
  return {
    ...{ name, certificates: [], lostUndoFiles: new Set(), staleNotes: [], ...rest },
    info: {
      ...{ name: ownName, now: now + skew, isCaseSensitive, major: 16, edition: 'enterprise', utcOffsetMinutes: 0 },
      ...{ dataFolder: '/data', logFolder: '/data' },
    },
    databases: databases.filter(({ on }) => on === name),
    history: { oldest: oldestRow, lastId: 0, lastRestoreId: 0 },
  };
}

function storeOf(name, { emptyFolders = [], ...store }, backups) {
  const places = backups.flatMap((backup) => backup.places.filter((place) => place.store === name));
  const files = [...places.flatMap((place) => place.files), ...store.strays.map(({ file }) => file)];
  const fileCounts = new Map();
  for (const folder of files.flatMap(({ path }) => foldersAbove(path)))
    fileCounts.set(folder, (fileCounts.get(folder) ?? 0) + 1);
  const folders = new Set([...fileCounts.keys(), ...emptyFolders]);
  return { fileCount: files.length, fileCounts, folders, unclaimed: [], records: new Map(), ...store };
}

/** A snapshot may have the fields `state`, `of`, `isBase` and `volume`. */
function volumeOf({ isDown, space = null }, declared, all) {
  const snapshots = all.flatMap((backup) => {
    const { name, start: time, state = 'ready', of = 'source', isBase = of === 'source' } = backup;
    if ((backup.volume ?? '/data') !== declared.volume) return [];
    const entry = { ...backup, of, files: [], metadata: { file: 'metadata', position: 1 } };
    return {
      name,
      time,
      state,
      backups: [Object.assign(backup, { snapshot: { name, volume: declared, entry, isBase } })],
    };
  });
  return isDown ? UNKNOWN : { snapshots, space, outside: new Set() };
}
