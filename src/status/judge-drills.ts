import { standbyName } from '../config/desired-state.js';
import { isSystemDatabase, type ManagedDatabase } from '../inventory/managed-database.js';
import { findDatabase } from '../inventory/names.js';
import { isKnown, type ObservedServer, targetKey } from '../inventory/observed-state.js';
import type { Draft } from '../plan/draft.js';
import { drillNoteKey } from '../plan/restores/plan-drill.js';
import { type CheckNote, checkNote, noteKey } from '../sqlserver/notes.js';
import { type Judged, judgeAge, notKnown, type Objective, objective } from './objective.js';

export interface DrillStatus {
  passedAt: number | null;
  restoreSeconds: number | null;
  error: string | null;
}

export function drillStatus(draft: Draft, db: ManagedDatabase): DrillStatus | null {
  if (!db.policy.drills || isSystemDatabase(db)) return null;
  const server = draft.observed.servers.get(db.policy.drills.server);
  const note = isKnown(server) ? checkNote(server.notes, drillNoteKey(db)) : undefined;
  return {
    passedAt: note?.passed?.at ?? null,
    restoreSeconds: note?.passed?.restoreSeconds ?? null,
    error: note?.error ?? null,
  };
}

/** Judges that a drill has passed lately, and so has DBCC CHECKDB on each standby that declares it. */
export function judgeDrills(draft: Draft, db: ManagedDatabase): Objective[] {
  if (isSystemDatabase(db)) return [];
  const { drills, standbys } = db.policy;
  const judge = (
    kind: 'drill' | 'check',
    name: string,
    every: number,
    keyOf: (on: ObservedServer) => string,
    target?: string,
  ) => {
    const server = draft.observed.servers.get(name);
    const what = target ? `check of ${target}` : 'drill';
    if (!isKnown(server)) return notKnown(kind, `its ${what} cannot be read, as ${name} cannot be reached`, target);
    return objective({
      kind,
      target: target ?? null,
      ...judgeNote(checkNote(server.notes, keyOf(server)), what, every, server.info.now),
    });
  };
  const checks = standbys.flatMap((declared) => {
    const name = standbyName(declared, db.name);
    const keyOf = (server: ObservedServer): string => noteKey('check', findDatabase(server, name)?.name ?? name);
    const { server, checkEvery } = declared;
    return checkEvery === undefined ? [] : judge('check', server, checkEvery, keyOf, targetKey(server, name));
  });
  return [...checks, ...(drills ? [judge('drill', drills.server, drills.every, () => drillNoteKey(db))] : [])];
}

function judgeNote(note: CheckNote | undefined, what: string, every: number, now: number): Omit<Judged, 'kind'> {
  if (note?.error)
    return { verdict: 'missed', evidence: `its last ${what} failed`, evidenceAt: note.at, isReported: true };
  if (!note?.passed) return { verdict: 'missed', evidence: `no ${what} has passed` };
  // The limit is half as long again, since a drill or check starts only once it is due, and may take hours.
  return judgeAge({ what: `the last ${what} that passed`, at: note.passed.at, limit: every * 1.5, now });
}
