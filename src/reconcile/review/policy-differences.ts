import { formatDuration } from '../../common/units.js';
import type { Policy, Retention } from '../../config/desired-state.js';

export interface Difference {
  isLoss: boolean;
  /** `who` is one database's name, or `12 databases`. */
  say(who: string, isOne: boolean): string;
}

const loss = (say: Difference['say']): Difference => ({ isLoss: true, say });
const gain = (say: Difference['say']): Difference => ({ isLoss: false, say });
const is = (isOne: boolean): string => (isOne ? 'is' : 'are');

/** What it means for a database to go from one policy to another. */
export function policyDifferences(before: Policy | undefined, after: Policy | undefined): Difference[] {
  if (!after) return [loss((who, isOne) => `${who} ${is(isOne)} no longer protected`)];
  if (after.suspend)
    return before?.suspend ? [] : [loss((who, isOne) => `${who} ${is(isOne)} suspended: no backups, no restores`)];
  if (!before) return [gain((who, isOne) => `${who} ${is(isOne)} now protected, by the policy ${after.name}`)];
  return [
    ...(before.suspend ? [gain((who, isOne) => `${who} ${is(isOne)} no longer suspended`)] : []),
    ...(before.store === after.store ? [] : [gain((who) => `the backups of ${who} move to the store ${after.store}`)]),
    ...(['full', 'differential', 'log'] as const).flatMap((type) =>
      ageDifference(`${type} backups`, before.backups[type], after.backups[type]),
    ),
    ...ageDifference('restore drills', before.drills?.every, after.drills?.every),
    ...ageDifference('readings of every file', before.verify?.every, after.verify?.every),
    ...snapshotDifferences(before, after),
    ...retentionDifferences(before.retention, after.retention, ''),
    ...after.copies.flatMap(({ store, retention }) => {
      const old = before.copies.find((copy) => copy.store === store);
      return old ? retentionDifferences(old.retention, retention, ` in ${store}`) : [];
    }),
    ...partDifferences(partsOf(before), partsOf(after)),
  ];
}

function ageDifference(what: string, before: number | undefined, after: number | undefined): Difference[] {
  if (before === after) return [];
  if (after === undefined) return [loss((who) => `${what} of ${who} stop`)];
  const instead = before === undefined ? '' : ` instead of every ${formatDuration(before)}`;
  const say = (who: string): string => `${what} of ${who} run every ${formatDuration(after)}${instead}`;
  return [{ isLoss: after > (before ?? after), say }];
}

function snapshotDifferences({ snapshots: before }: Policy, { snapshots: after }: Policy): Difference[] {
  if (!before || !after || before.keep === after.keep) return [];
  const change = `${formatDuration(after.keep)} instead of ${formatDuration(before.keep)}`;
  return [{ isLoss: after.keep < before.keep, say: (who) => `the snapshots of ${who} are kept for ${change}` }];
}

function retentionDifferences(
  before: Retention | undefined,
  after: Retention | undefined,
  where: string,
): Difference[] {
  if (!after) return before ? [gain((who) => `the backups of ${who}${where} are kept for ever`)] : [];
  const window = formatDuration(after.recoveryWindow);
  if (!before) return [loss((who) => `the backups of ${who}${where}, kept for ever so far, expire after ${window}`)];
  const differences = (['minimumFulls', 'weekly', 'monthly', 'yearly'] as const)
    .filter((key) => before[key] !== after[key])
    .map((key) => ({
      isLoss: after[key] < before[key],
      say: (who: string) => `retention.${key} of ${who}${where} goes from ${before[key]} to ${after[key]}`,
    }));
  if (after.adopt && !before.adopt)
    differences.push({ isLoss: true, say: (who) => `other tools' backups of ${who}${where} expire too` });
  const [was, now] = [before.droppedDatabases, after.droppedDatabases];
  const keptFor = (time?: number): string => (time === undefined ? 'for ever' : `for ${formatDuration(time)}`);
  if (was !== now) {
    differences.push({
      isLoss: (now ?? Infinity) < (was ?? Infinity),
      say: (who) => `once dropped, the backups of ${who}${where} are kept ${keptFor(now)} instead of ${keptFor(was)}`,
    });
  }
  if (before.recoveryWindow === after.recoveryWindow) return differences;
  const isLoss = after.recoveryWindow < before.recoveryWindow;
  const change = `${isLoss ? 'shrinks' : 'grows'} from ${formatDuration(before.recoveryWindow)} to ${window}`;
  return [{ isLoss, say: (who) => `the recovery window of ${who}${where} ${change}` }, ...differences];
}

function partsOf({ standbys, copies, options, snapshots, trustworthy }: Policy): string[] {
  return [
    ...standbys.map(({ server, name }) => `the standby ${name === '{database}' ? '' : `${name} `}on ${server}`),
    ...standbys.flatMap(({ server, logins }) => (logins === 'keep' ? `the logins kept on ${server}` : [])),
    ...standbys.flatMap(({ server, jobs }) => jobs.map((job) => `the jobs ${job} kept on ${server}`)),
    ...(trustworthy ? ['TRUSTWORTHY after a recovery'] : []),
    ...[...copies.map(({ store }) => store), ...options.mirrorTo].map((store) => `the copy in ${store}`),
    ...(snapshots ? [`the snapshots on ${snapshots.server}`] : []),
    ...(options.encryption ? ['backup encryption'] : []),
  ];
}

function partDifferences(before: string[], after: string[]): Difference[] {
  const verb = (word: string, isOne: boolean): string => (isOne ? `${word}s` : word);
  return [
    ...before
      .filter((part) => !after.includes(part))
      .map((part) => loss((who, isOne) => `${who} ${verb('lose', isOne)} ${part}`)),
    ...after
      .filter((part) => !before.includes(part))
      .map((part) => gain((who, isOne) => `${who} ${verb('gain', isOne)} ${part}`)),
  ];
}
