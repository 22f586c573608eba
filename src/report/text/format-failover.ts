import { groupBy } from '../../common/collections.js';
import { printable } from '../../common/printable.js';
import { count, formatDuration, formatInstant } from '../../common/units.js';
import type { Failover } from '../../plan/roles/plan-failover.js';

const MOST_NAMED = 3;

/** What each standby will hold, and so what is lost. Standbys with the same answer share a line. */
export function formatLoss(failovers: readonly Failover[]): string {
  const alike = groupBy(
    failovers.filter(({ way }) => way !== 'refused'),
    describeLoss,
  );
  return [...alike].map(([loss, some]) => `${namesOf(some)} ${loss}`).join('\n');
}

function describeLoss({ way, keptUntil, now }: Failover): string {
  if (way === 'done') return 'took over earlier.';
  if (way === 'tail') return "will lose nothing: the tail of the source's log is saved and restored first.";
  if (keptUntil === null) return 'has no restore history, so how much will be lost is unknown.';
  return `will hold what was committed until ${formatInstant(keptUntil)}. Anything later is lost: up to ${formatDuration(now - keptUntil)} of work.`;
}

function namesOf(some: readonly Failover[]): string {
  const names = some.slice(0, MOST_NAMED).map(({ server, database }) => printable(`${server}/${database}`));
  return names.join(', ') + (some.length > MOST_NAMED ? ` and ${some.length - MOST_NAMED} more` : '');
}

/** What is left to do. The YAML comes last, so that it can be copied in one piece. */
export function formatNextSteps(
  promoted: readonly Failover[],
  edit: { yaml: string; leftOut: string[]; errors: string[]; stillNamed: { server: string; policies: string[] }[] },
  isDone: boolean,
): string {
  const they =
    promoted.length === 1
      ? `${namesOf(promoted)} is writable`
      : `${count(promoted.length, 'database')} are writable on ${promoted[0]?.server}`;
  return [
    isDone
      ? `${they}, and not backed up there yet. Edit the YAML, then run reconcile.`
      : 'Afterwards, edit the YAML and run reconcile.',
    ...(edit.leftOut.length > 0
      ? [`Left out, as the new source cannot use them: ${printable(edit.leftOut.join(', '))}.`]
      : []),
    ...edit.errors.map((error) => `This still has to be put right: ${printable(error)}`),
    ...edit.stillNamed.map(({ server, policies }) => printable(describeStillNamed(server, policies))),
    'Each of these policies replaces the one of its name, or is new:',
    '',
    edit.yaml.trimEnd(),
  ].join('\n');
}

function describeStillNamed(server: string, policies: string[]): string {
  const which =
    policies.length === 1 ? `Policy ${policies[0]} still names` : `The policies ${policies.join(', ')} still name`;
  return `${which} ${server}, which cannot be reached. reconcile will do the rest of its work, but exit 1 until ${server} is back or no policy names it.`;
}
