import { setTimeout as sleep } from 'node:timers/promises';
import { SECOND } from '../common/units.js';
import { isKnown, type ObservedState } from '../inventory/observed-state.js';
import { relistLogs } from '../observe/files/list-stores.js';
import type { Look, Readings } from '../observe/look.js';
import { copyOfMemory } from '../observe/memory.js';
import { observe, type WiderLook } from '../observe/observe.js';
import { readEstate } from '../observe/read-estate.js';
import type { Action, Plan } from '../plan/action.js';
import type { EstatePlan } from '../plan/make-plan.js';
import { pathsIn } from '../plan/verifying/read-order.js';
import { logStemIn } from '../stores/packed-logs.js';
import { parseOwnPath, safeName } from '../stores/store-layout.js';

export interface Planned {
  observed: ObservedState;
  plan: EstatePlan;
}

/** How long a look may go on before log backups are planned without what it is waiting for. */
const PATIENCE = 5 * SECOND;

/**
 * Looks and plans with the shortcuts of stretches and cached sizes, and undoes those that the plan would rest on. A
 * stretch that a step would touch is taken apart, and a database's cached sizes are read again before anything of it is
 * deleted. Then it plans again.
 */
export async function lookAndPlan(
  look: WiderLook,
  planFrom: (observed: ObservedState) => EstatePlan,
  given?: Readings,
): Promise<Planned> {
  const readings = given ?? (await readEstate(look));
  const opened = new Set<string>();
  for (;;) {
    const observed = await observe(look, readings, (path) => !opened.has(path));
    const plan = planFrom(observed);
    const [touched, trusted] = [stretchesIn(plan, observed), foldersToDoubt(plan, readings)];
    if (touched.length + trusted.length === 0) return { observed, plan };
    for (const path of touched) opened.add(path);
    readings.listings = await relistLogs(look, readings.listings, trusted);
  }
}

/** The stretches that the plan's steps would touch, each by the path of its first file. */
function stretchesIn({ actions }: Plan, { backups }: ObservedState): string[] {
  if (actions.length === 0) return [];
  const used = new Set(actions.flatMap(pathsOf));
  const stretches = backups.filter((backup) => backup.standsFor);
  return stretches.flatMap(({ places }) => places[0]?.files[0]?.path ?? []).filter((path) => used.has(path));
}

function pathsOf({ files = [], step }: Action): string[] {
  if (step.type === 'drill') return step.restores.map(({ source }) => source.path);
  const order = step.type === 'delete-file' ? step.replacedBy?.order : undefined;
  return order ? [...files, ...order.backups.flatMap((backup) => pathsIn(backup, order.store))] : files;
}

function foldersToDoubt({ actions }: Plan, { listings }: Readings): string[] {
  const names = new Set<string>();
  for (const { kind, provisional, database, files = [] } of actions) {
    if (kind !== 'delete-file' || provisional || !database) continue;
    names.add(safeName(database)).add(parseOwnPath(files[0] ?? '')?.databaseFolder ?? '');
  }
  // Once a snapshot is deleted, any database on its volume may depend on its logs, so every folder is read again.
  const isAll = actions.some(({ kind, destructive }) => kind === 'delete-snapshot' && destructive);
  return [...listings.values()]
    .flatMap((listing) => (isKnown(listing) ? [...listing.logFolders] : []))
    .flatMap(([folder, { isOnTrust }]) => (isOnTrust && (isAll || names.has(logStemIn(folder) ?? '')) ? folder : []));
}

/**
 * Keeps log backups going while a look is held up. It repeatedly looks at just the sources and their own stores,
 * leaving out any that a look is waiting for, and hands `start` the log backups that are due. Ends when `signal` is
 * aborted.
 */
export async function planLogsMeanwhile(
  look: Look,
  planFrom: (observed: ObservedState) => EstatePlan,
  start: (plan: Plan) => void,
  { signal, patience = PATIENCE }: { signal: AbortSignal; patience?: number | undefined },
): Promise<void> {
  const isFree = (key: string): boolean => !look.memory.awaited.get(key);
  const policies = [...look.connections.desired.policies.values()].filter(
    (policy) => !policy.suspend && policy.backups.log,
  );
  while (await sleep(patience, true, { signal }).catch(() => false)) {
    const just = policies.flatMap(({ name, servers, store }) => {
      const free = servers.map((server) => `server ${server}`).filter(isFree);
      const needed = [...free, `store ${store}`, `query ${name}`].filter(isFree);
      return free.length > 0 && isFree(`store ${store}`) ? needed : [];
    });
    if (just.length === 0) continue;
    const logsOnly = (observed: ObservedState): EstatePlan => {
      const plan = planFrom(observed);
      return { ...plan, actions: plan.actions.filter(isPlainLogBackup) };
    };
    // This look is not awaited. If it hangs too, the next one leaves out the server or store that it is waiting for.
    void lookAndPlan({ ...look, memory: copyOfMemory(look.memory), just: new Set(just), sweep: 0 }, logsOnly).then(
      ({ plan }) => signal.aborted || start(plan),
      // Errors are dropped here, as the main look will meet the same fault and report it.
      () => {},
    );
  }
}

function isPlainLogBackup({ kind, dependsOn }: Action): boolean {
  return kind === 'backup-log' && dependsOn.length === 0;
}
