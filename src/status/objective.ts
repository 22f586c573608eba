import { isInFuture } from '../chain/find-misdated.js';
import { formatDuration, formatInstant } from '../common/units.js';

export type Verdict = 'met' | 'missed' | 'unknown';

/** One thing that a policy declares, and whether it is true. Times are UTC milliseconds. */
export interface Objective {
  kind:
    | 'selection'
    | 'restorable'
    | 'access'
    | 'full'
    | 'differential'
    | 'log'
    | 'snapshot'
    | 'arrivals'
    | 'recovery-window'
    | 'copy'
    | 'standby'
    | 'check'
    | 'drill'
    | 'verify'
    | 'problem';
  /** What it is about, where a database has several of the kind: a store, a standby's `SERVER/DATABASE`, a policy. */
  target: string | null;
  verdict: Verdict;
  /** Why, in words that stand by themselves. */
  evidence: string;
  /** When the backup, restore or check that it rests on was made. Null if it rests only on what was just read. */
  evidenceAt: number | null;
  /** When that evidence will be too old, unless newer is seen. */
  metUntil: number | null;
  /** While it is not met, work that is being committed now is less safe than declared. */
  risksNewData: boolean;
  /** A problem of the plan says so already. */
  isReported: boolean;
}

export type Judged = Pick<Objective, 'kind' | 'verdict' | 'evidence'> & Partial<Objective>;

export function objective(judged: Judged): Objective {
  return { target: null, evidenceAt: null, metUntil: null, risksNewData: false, isReported: false, ...judged };
}

/** For something that could not be read. The plan has reported why. */
export function notKnown(kind: Objective['kind'], evidence: string, target: string | null = null): Objective {
  return objective({ kind, target, verdict: 'unknown', evidence, isReported: true });
}

interface Age {
  /** The subject of the evidence, such as `the last log backup`. */
  what: string;
  /** Undefined if there is none. */
  at: number | undefined;
  limit: number;
  now: number;
}

export function judgeAge({ what, at, limit, now }: Age): Omit<Judged, 'kind'> {
  if (at === undefined) return { verdict: 'missed', evidence: `there is no ${what}` };
  if (isInFuture(at, now))
    return { verdict: 'unknown', evidence: `${what} is dated in the future, at ${formatInstant(at)}` };
  const evidence = `${what} is ${formatDuration(Math.max(0, now - at))} old (limit ${formatDuration(limit)})`;
  const isMet = now - at <= limit;
  return { verdict: isMet ? 'met' : 'missed', evidence, evidenceAt: at, metUntil: isMet ? at + limit : null };
}

/** Met only if there is at least one objective, and all are. */
export function verdictOf(objectives: readonly Objective[]): Verdict {
  if (objectives.some(({ verdict }) => verdict === 'missed')) return 'missed';
  return objectives.length > 0 && objectives.every(({ verdict }) => verdict === 'met') ? 'met' : 'unknown';
}
