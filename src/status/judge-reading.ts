import { formatDuration } from '../common/units.js';
import { type ManagedDatabase, storesOf } from '../inventory/managed-database.js';
import { isUsableStore } from '../plan/backups/backup-settings.js';
import type { Draft } from '../plan/draft.js';
import { noteKeeper } from '../plan/retention/grace.js';
import { readTimes } from '../plan/verifying/plan-reading.js';
import { judgeAge, notKnown, type Objective, objective } from './objective.js';

/** Judges that no file in any of the database's stores has gone unread for longer than `verify.every`. */
export function judgeReading(draft: Draft, db: ManagedDatabase): Objective[] {
  const limit = db.policy.verify?.every;
  if (limit === undefined) return [];
  return storesOf(db.policy).map((store) => {
    const unknown = (why: string): Objective =>
      notKnown('verify', `it is not known when its files in ${store} were read through, as ${why}`, store);
    if (!isUsableStore(draft, store)) return unknown(`${store} cannot be read`);
    if (db.lost || !noteKeeper(draft, db)) return unknown('the server that keeps the note cannot be asked');
    const [oldest] = readTimes(draft, db, store);
    const common = { kind: 'verify', target: store } as const;
    if (!oldest) return objective({ ...common, verdict: 'met', evidence: `${store} holds no file to read through` });
    const judged = judgeAge({ what: `every file in ${store}`, at: oldest.at, limit, now: db.now });
    const unread = `${formatDuration(Math.max(0, db.now - oldest.at))} (limit ${formatDuration(limit)})`;
    const evidence = `its files in ${store} have gone unread for up to ${unread}`;
    return objective({ ...common, ...judged, ...(judged.verdict !== 'unknown' && { evidence }) });
  });
}
