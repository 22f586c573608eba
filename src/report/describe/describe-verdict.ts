import { count, formatInstant } from '../../common/units.js';
import type { DatabaseStatus } from '../../status/database-status.js';
import type { EstateStatus } from '../../status/estate-status.js';
import type { Verdict } from '../../status/objective.js';
import { someOf } from '../layout/some-of.js';

/** `3 of 5 databases protected` */
export function countProtected({ databases }: EstateStatus): string {
  const amount = databases.filter((each) => each.protected).length;
  return `${amount.toLocaleString('en')} of ${count(databases.length, 'database')} protected`;
}

/** Whether the last drill is unknown because its server does not answer, as opposed to no drill having passed. */
export function isDrillUnread({ drill, objectives }: DatabaseStatus): boolean {
  const isBlank = drill?.passedAt === null && drill.error === null;
  return isBlank && objectives.some(({ kind, verdict }) => kind === 'drill' && verdict === 'unknown');
}

/** Whether the recoverable spans are unknown because something cannot be read, as opposed to there being none. */
export function isChainUnread({ spans, objectives }: DatabaseStatus): boolean {
  return spans.length === 0 && objectives.some(({ kind, verdict }) => kind === 'restorable' && verdict === 'unknown');
}

/**
 * Names the databases that have no log backups, so that nobody reads their "protected" as "restorable to any moment".
 */
export function describeSkippedLogs({ databases }: EstateStatus): string[] {
  const names = databases.flatMap((each) => (each.logsSkipped ? `${each.server}/${each.database}` : []));
  const heading = 'In SIMPLE recovery, so restorable only to a full or differential backup';
  return names.length > 0 ? [`${heading}: ${someOf(names, 8)}`] : [];
}

/** The verdict as one line, with what it rests on and when that was read. */
export function describeVerdict(status: EstateStatus): string {
  const { verdict, observedAt, databases, objectives } = status;
  const having = (wanted: Verdict): number =>
    databases.filter((each) => !each.suspended && each.verdict === wanted).length;
  const suspended = databases.filter((each) => each.suspended).length;
  const skipping = databases.filter((each) => each.logsSkipped && !each.suspended).length;
  const policies = objectives.filter((each) => each.verdict === 'missed' && each.target).length;
  const isErrorOnly = verdict === 'missed' && having('missed') + policies === 0;
  const isPartial = objectives.some((each) => each.verdict === 'unknown' && each.target);
  const when = observedAt === null ? ', and no server answers' : ` as of ${formatInstant(observedAt)}`;
  return [
    `Verdict: ${verdict === 'met' ? verdict : verdict.toUpperCase()}${when}.`,
    databases.length === 0 && isPartial ? 'No database can be seen.' : `${countProtected(status)}.`,
    having('missed') > 0 && `${count(having('missed'), 'misses', 'miss')} an objective.`,
    having('unknown') > 0 && `${count(having('unknown'), 'is', 'are')} unknown.`,
    skipping > 0 && `${count(skipping, 'has', 'have')} no log backups, as declared.`,
    suspended > 0 && `${count(suspended, 'is', 'are')} suspended.`,
    policies > 0 && `${count(policies, 'policy has', 'policies have')} no database.`,
    isPartial && databases.length > 0 && 'There may be others that cannot be seen.',
    observedAt === null && databases.length > 0 && "Ages go by this machine's clock.",
    isErrorOnly && 'An error stands.',
  ]
    .filter(Boolean)
    .join(' ');
}
