import { unique } from '../../common/collections.js';
import { SECOND } from '../../common/units.js';
import { type DesiredState, serversOf } from '../../config/desired-state.js';
import { answering } from '../../inventory/estate-inventory.js';
import { storesOf } from '../../inventory/managed-database.js';
import { isKnown } from '../../inventory/observed-state.js';
import { inScope, type Scope } from '../../inventory/scope.js';
import type { Connections } from '../../observe/connections.js';
import type { Plan } from '../../plan/action.js';
import type { EstatePlan } from '../../plan/make-plan.js';
import { isInWindow } from '../../plan/time-window.js';
import type { Controller } from '../controller.js';
import type { Planned } from '../look-and-plan.js';
import { keysOfKin, type NarrowLook, narrowLook, type Overview, overviewOf } from './narrow-look.js';
import { type Poll, pollForChanges, SILENT } from './poll-for-changes.js';

/** Problems that hold up work, and whose end no poll would show. While there is one, whole looks are repeated. */
const UNREAD = new Set(['query-failed', 'standby-waiting', 'volume-unreadable']);
const READ_AGAIN_AFTER = 30 * SECOND;

/** What is kept of a whole look, to tell cheaply whether another is needed. Ages count from that look. */
export interface Baseline {
  /** By this machine's steady clock. */
  at: number;
  /** The age at which each database next has something due, by `databaseKey`; and at which anything else has. */
  due: Map<string, number>;
  restDue: number;
  servers: string[];
  /**
   * The stores to poll: the followed ones, whose new files no server's history tells of, and those that could not be
   * used.
   */
  stores: string[];
  /** The poll from before the look. Each quick check updates its `markers`. */
  poll: Poll;
  scope: Scope;
  overview: Overview;
  /** The whole look's plan, in which each narrow look replaces the steps of its own databases. */
  plan: EstatePlan;
}

/** What a look is needed for: everything, or the databases with these `databaseKey`s, which may be none. */
export type Concern = 'all' | ReadonlySet<string>;

/** Observes and plans. The poll is taken first, so what happens meanwhile shows as a change at the next check. */
export async function wholeLook(
  controller: Controller,
  scope: Scope = {},
  last?: Baseline,
  startLogs?: (plan: Plan) => void,
): Promise<Planned & { baseline: Baseline }> {
  const connections = controller.connections();
  const policies = [...connections.desired.policies.values()];
  const followed = policies
    .filter((policy) => policy.servers.length === 0 && !policy.suspend)
    .map(({ store }) => store);
  // Only the servers that answered last time are polled. One that is down would cost a timeout here, and another in the
  // look.
  const asked = last ? [...last.poll.clocks.keys()] : policies.flatMap(serversOf);
  const poll = await pollForChanges(connections, {
    servers: new Set(asked),
    stores: new Set([...followed, ...(last?.stores ?? [])]),
  });
  const at = performance.now();
  const { observed, plan } = await controller.look(scope, startLogs);
  poll.clocks.clear();
  for (const [name, server] of observed.servers) {
    if (isKnown(server)) poll.clocks.set(name, server.info.now);
    else poll.marks.set(`server ${name}`, SILENT);
  }
  const isAmiss = (name: string): boolean => {
    const store = observed.stores.get(name);
    return !isKnown(store) || store.looksUnmounted;
  };
  // A store that the look could not read is marked silent, even if it answered the poll. Its next answer then counts as
  // a change.
  for (const [name, store] of observed.stores) if (!isKnown(store)) poll.marks.set(`store ${name}`, SILENT);
  const isPartial = plan.problems.some(({ code }) => UNREAD.has(code));
  const baseline: Baseline = {
    ...{ at, poll, scope, plan, due: new Map() },
    restDue: Math.min(plan.restDueIn ?? Infinity, isPartial ? READ_AGAIN_AFTER : Infinity),
    servers: [...observed.servers.keys()],
    stores: unique([...followed, ...policies.flatMap(storesOf).filter(isAmiss)]),
    overview: overviewOf({ observed, plan }),
  };
  noteDue(baseline, plan, 0);
  return { observed, plan, baseline };
}

/** Looks at some databases, and brings the baseline up to date. Undefined if that takes a whole look. */
export async function lookAtSome(
  controller: Controller,
  baseline: Baseline,
  keys: ReadonlySet<string>,
  startLogs?: (plan: Plan) => void,
): Promise<(NarrowLook & { age: number }) | undefined> {
  const { scope, overview, plan, poll } = baseline;
  const names = [...keys].flatMap((key) => plan.databases.get(key)?.name ?? []);
  // With most of the estate to read, nothing would be saved.
  if (names.length < keys.size || 2 * keys.size > plan.databases.size) return undefined;
  const seen = await narrowLook(controller, scope, overview, names, startLogs);
  if (!seen) return undefined;
  const clocks = answering(seen.observed).map(({ name, info }) => [name, info.now] as const);
  const age = movedSince(poll, new Map(clocks)) ?? performance.now() - baseline.at;
  noteDue(baseline, seen.plan, age);
  const others = plan.actions.filter(({ databaseKey }) => !seen.keys.has(databaseKey));
  baseline.plan = { ...plan, actions: [...others, ...seen.plan.actions] };
  return { ...seen, age };
}

/**
 * Finds out cheaply what needs a look, with one small batch for each server and a listing of each polled store. `age`
 * is the time since the whole look, by the server's clock that moved most.
 */
export async function quickCheck(
  connections: Connections,
  baseline: Baseline,
  rescan: number,
): Promise<{ concern: Concern; age: number }> {
  const { at, poll, restDue } = baseline;
  const { clocks, marks, markers, changed } = await pollForChanges(connections, baseline, poll.markers);
  poll.markers = markers;
  const waited = performance.now() - at;
  const age = movedSince(poll, clocks) ?? waited;
  const concernsAll =
    [...marks].some(([key, mark]) => poll.marks.get(key) !== mark) ||
    [...clocks].some(([name, now]) => hasWindowTurned(connections.desired, poll.clocks.get(name) ?? now, now)) ||
    changed.some((name) => isUnplanned(baseline, name)) ||
    age >= restDue ||
    Math.max(waited, age) >= rescan;
  if (concernsAll) return { concern: 'all', age };
  const keys = new Set(changed.flatMap((name) => keysOfKin(baseline.overview, name)));
  for (const [key, due] of baseline.due) if (age >= due) keys.add(key);
  return { concern: keys, age };
}

/** The age at which something next falls due. */
export function nextDue({ due, restDue }: Baseline): number {
  let first = restDue;
  for (const each of due.values()) first = Math.min(first, each);
  return first;
}

function noteDue({ due }: Baseline, { databases }: EstatePlan, age: number): void {
  for (const [key, { dueIn }] of databases) due.set(key, age + (dueIn ?? Infinity));
}

/** Whether a database is in this loop's scope but in no policy, so that a change to it takes a whole look. */
function isUnplanned({ overview, scope, servers }: Baseline, name: string): boolean {
  const names = [...(overview.kin.get(name.toLowerCase())?.names ?? [name])];
  const isOurs = names.some((each) => servers.some((server) => inScope(scope, server, each)));
  return isOurs && keysOfKin(overview, name).length === 0;
}

function movedSince(poll: Poll, clocks: ReadonlyMap<string, number>): number | undefined {
  const moved = [...clocks].map(([name, now]) => now - (poll.clocks.get(name) ?? now));
  return moved.length > 0 ? Math.max(...moved) : undefined;
}

/** Whether a `fullWindow` or `quietHours` has opened or closed. */
function hasWindowTurned({ policies }: DesiredState, before: number, now: number): boolean {
  return [...policies.values()]
    .flatMap(({ options, standbys }) => [options.fullWindow, ...standbys.map(({ quietHours }) => quietHours)])
    .some((window) => window && isInWindow(window, before) !== isInWindow(window, now));
}
