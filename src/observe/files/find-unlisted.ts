import { MINUTE } from '../../common/units.js';
import { named } from '../../config/desired-state.js';
import { type Backup, isKnown, type ObservedServer, type ObservedState } from '../../inventory/observed-state.js';
import { ownPathOf } from '../../stores/store-layout.js';
import type { Connections } from '../connections.js';

/**
 * Looks by path for the files of very recent backups that no listing showed. NFS and SMB clients cache listings, so a
 * file that a server has just written may open before it is listed.
 */
export async function findUnlisted(
  connections: Connections,
  servers: ObservedServer[],
  backups: Backup[],
  stores: ObservedState['stores'],
): Promise<void> {
  const since = Math.min(...servers.map((server) => server.info.now)) - 2 * MINUTE;
  const mounted = [...stores.keys()].filter(
    (name) => isKnown(stores.get(name)) && named(connections.desired.stores, name).access.kind === 'folder',
  );
  for (const backup of backups.filter(
    (each) => each.places.length === 0 && each.finish > since && ownPathOf(each.deviceName),
  )) {
    const files = backup.devices.map((device) => ({ path: ownPathOf(device) ?? '', bytes: null, modified: null }));
    for (const name of mounted) {
      const store = await connections.store(name);
      const isThere = await Promise.all(files.map((file) => store.readHeader(file.path))).then(
        () => true,
        () => false,
      );
      if (isThere) backup.places = [...backup.places, { store: name, files, owned: true, setCount: 1, fault: null }];
    }
  }
}
