import { type Backup, isKnown, type ObservedState, type Stray } from '../../inventory/observed-state.js';
import { isOwnPath } from '../../stores/store-layout.js';

/**
 * Takes an unreadable file for a damaged copy of the backup that has its path in another store, so that it is repaired
 * from there. Once msdb has been purged, nothing else says which backup it was.
 */
export function placeStrays(stores: ObservedState['stores'], backups: readonly Backup[]): void {
  for (const [store, state] of stores.size > 1 ? stores : []) {
    if (!isKnown(state)) continue;
    const isSpoilt = ({ kind, file }: Stray): boolean =>
      (kind === 'damaged' || kind === 'unfinished') && isOwnPath(file.path);
    const spoilt = new Map(state.strays.filter(isSpoilt).map((stray) => [stray.file.path, stray]));
    for (const backup of spoilt.size > 0 ? backups : []) {
      const twin = backup.places.find(({ owned, files }) => owned && files.some(({ path }) => spoilt.has(path)));
      const here = backup.places.find((place) => place.store === store);
      if (!twin || (here && here.fault?.kind !== 'incomplete')) continue;
      const strays = twin.files.flatMap(({ path }) => spoilt.get(path) ?? []);
      const atHand = [...(here?.files ?? []), ...strays.map(({ file }) => file)];
      const files = twin.files.flatMap(({ path }) => atHand.find((file) => file.path === path) ?? []);
      const fault = { kind: 'damaged', detail: (strays[0] as Stray).detail.replace(/\.$/, '') } as const;
      backup.places = [...backup.places.filter((place) => place !== here), { ...twin, store, files, fault }];
      state.strays = state.strays.filter((stray) => !strays.includes(stray));
    }
  }
}
