import { isInFuture } from '../../chain/find-misdated.js';
import { sumBy } from '../../common/collections.js';
import { count, formatDuration, MINUTE } from '../../common/units.js';
import { goodPlace, type ManagedDatabase, storesOf } from '../../inventory/managed-database.js';
import type { Backup } from '../../inventory/observed-state.js';
import { lastRead } from '../../sqlserver/read-marks.js';
import type { Action } from '../action.js';
import { isUsableStore } from '../backups/backup-settings.js';
import { takenKey } from '../backups/due-backups.js';
import { addAction, type Draft, dueIn, storeLane } from '../draft.js';
import { noteKeeper } from '../retention/grace.js';
import { pathsIn, readableIn, readOrder, readsIn } from './read-order.js';

/**
 * Fractions of `verify.every`. Reading starts at the first, to end in time, and takes along the files that have reached
 * the second.
 */
const [DUE, NEARLY_DUE] = [0.8, 0.7];

/**
 * The limits of one step. `lasts` is also the most that a run spends on a database's files in one store, or a backlog
 * would keep it from ending.
 */
const SLICE = { backups: 2000, lasts: 15 * MINUTE };

/** When each backup in a store was last read through, or else written. The longest ago is first. */
export function readTimes(draft: Draft, db: ManagedDatabase, store: string): { backup: Backup; at: number }[] {
  const note = readsIn(draft, db, store);
  return readableIn(db, store)
    .map((backup) => {
      const at = lastRead(note, backup);
      return { backup, at: at === undefined || isInFuture(at, db.now) ? backup.start : at };
    })
    .sort((a, b) => a.at - b.at);
}

/** Reads through the files that `verify.every` has made due. `earlier` are the database's other steps. */
export function planReading(draft: Draft, db: ManagedDatabase, earlier: readonly Action[]): void {
  const every = db.policy.verify?.every;
  if (every === undefined || !noteKeeper(draft, db)) return;
  for (const store of storesOf(db.policy).filter((name) => isUsableStore(draft, name))) {
    const lane = storeLane(store, db.key);
    const going = new Set(earlier.flatMap((action) => (action.lane === lane ? (action.files ?? []) : [])));
    const times = readTimes(draft, db, store).filter(
      ({ backup }) => !going.has(goodPlace(backup, store)?.files[0]?.path ?? ''),
    );
    const oldest = times[0]?.at ?? db.now;
    dueIn(draft, oldest + DUE * every - db.now);
    const spent = draft.options.taken?.get(takenKey(lane, 'reading')) ?? 0;
    if (db.now - oldest < DUE * every || spent >= SLICE.lasts) continue;

    const due: Backup[] = [];
    let room = SLICE.backups;
    for (const { backup, at } of times) {
      if (db.now - at < NEARLY_DUE * every || room <= 0) break;
      due.push(backup);
      room -= backup.standsFor ?? 1;
    }
    const order = { ...readOrder(draft, db, store, due), lasts: SLICE.lasts - spent };
    const files = order.backups.flatMap((backup) => pathsIn(backup, store));
    addAction(draft, {
      kind: 'verify-files',
      about: `${store}:${files[0]}`,
      server: db.server,
      database: db.name,
      databaseKey: db.key,
      reason: `${count(files.length, 'file')} in ${store} not read through for up to ${formatDuration(db.now - oldest)} (limit ${formatDuration(every)})`,
      // It shares the lane of purges, which would otherwise delete files while they are being read.
      lane,
      pool: 'data',
      urgency: -2,
      store,
      files,
      bytes: sumBy(due, ({ bytes }) => bytes),
      step: { type: 'read', order },
    });
  }
}
