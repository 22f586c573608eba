import { resolve } from 'node:path';
import { mapLimit, unique } from '../common/collections.js';
import { hasErrors, type Problem } from '../common/problem.js';
import { type DesiredState, holdersOf } from '../config/desired-state.js';
import type { RestoreReport } from '../report/restore-report.js';
import { openServer } from '../sqlserver/sql-server.js';
import { safeName } from '../stores/store-layout.js';
import { isAboutUnreadFile, withUnreadInMind } from './find/file-problems.js';
import { openFinder } from './find/find-backups.js';
import { policySnapshots } from './find/find-snapshots.js';
import { gatherJobs } from './find/gather-jobs.js';
import { asServerSees, givenPlace, likelyPolicies, type Place, policyPlaces } from './find/places.js';
import { readSources } from './find/read-sources.js';
import { openStaging } from './find/staging.js';
import { takeFreshLogs, withPlannedLog } from './fresh-logs.js';
import { problemFrom } from './refuse.js';
import { reportOn } from './report-on.js';
import { restoreDatabase } from './restore-database.js';
import { checkNames, type RestoreJob } from './restore-job.js';
import type { RestoreRequest, RunControl } from './restore-request.js';
import { readTarget, serverNamed, type TargetServer } from './target-server.js';

/** Restores databases from their backup files, and needs no source. A dry run from a folder needs no `state`. */
export async function restore(
  request: RestoreRequest,
  state?: DesiredState,
  control: RunControl = {},
): Promise<RestoreReport> {
  const { dryRun, staging: folder } = request;
  // `openServer` does not connect, so servers that this restore never uses cost nothing.
  const servers = [...(state?.servers.values() ?? [])].map(openServer);
  const given =
    folder === undefined ? undefined : { localRoot: resolve(folder), serverRoot: asServerSees(folder, request, state) };
  const staging = openStaging(given, dryRun);
  let places: Place[] = [];
  try {
    const config = state && request.server !== undefined ? serverNamed(state, request.server) : undefined;
    const server = servers.find((each) => each.config === config);
    const isByPolicy = !!state && request.from.length === 0;
    const policies = isByPolicy ? likelyPolicies([...state.policies.values()], request.databases) : [];
    // A standby's server was the source before a switchover.
    const writers = policies.flatMap((policy) => (policy.servers.length > 0 ? holdersOf(policy) : []));
    const targetFirst = unique([server ?? [], servers].flat());
    places = isByPolicy
      ? await policyPlaces(state, policies, targetFirst, request.server)
      : await Promise.all(request.from.map((path) => givenPlace(path, request, state, targetFirst)));

    // Fixed by the first search, so that "5 minutes ago" means the same moment after a log has been backed up.
    let now: number | undefined;
    const search = async (): Promise<{ target?: TargetServer; jobs: RestoreJob[]; problems: Problem[] }> => {
      const target = server && (await readTarget(server));
      const others = readSources(servers.filter((each) => each !== server && writers.includes(each.config.name)));
      const volumes = policies.flatMap((policy) => policy.snapshots ?? []);
      const snapshots = state ? volumes.map((volume) => policySnapshots(state, volume, request.server)) : [];
      const finder = await openFinder(places, await Promise.all(snapshots), staging, target);
      now ??= target?.info.now ?? Date.now();
      const known = [...(target ? [target] : []), ...(await others)];
      const found = await gatherJobs(request, {
        finder,
        desired: state,
        policies,
        servers: known,
        sources: known.filter(({ name }) => writers.includes(name)),
        where: places.map((place) => place.name).join(' or '),
        now,
        zoneOf: (serverFolder) => servers.find((each) => safeName(each.config.name) === serverFolder)?.config.timeZone,
      });
      checkNames(found.jobs, target);
      return { target, ...found };
    };
    let found = await search();
    const fresh = state && (await takeFreshLogs(found.jobs, state, found.target, { ...control, dryRun }));
    if (fresh?.logs.size && !dryRun) found = await search();
    const { target, jobs, problems } = found;

    // A dry run is held up too, or its script would recover the database short of the files that cannot be read.
    const isHeldUp = hasErrors(problems.filter(isAboutUnreadFile));
    const results = await mapLimit(isHeldUp ? [] : jobs, config?.concurrency.data ?? 1, async (job) => {
      const log = fresh?.logs.get(job.as);
      const place = dryRun && log && places.find(({ storeName }) => storeName === log.store);
      const planned = place ? log.files?.map((path) => staging.partOf(place, path)) : undefined;
      const result = await restoreDatabase(planned ? withPlannedLog(job, planned) : job, target, {
        ...control,
        dryRun,
      });
      return { ...result, log };
    });
    return reportOn(results, [...withUnreadInMind(problems), ...(fresh?.problems ?? [])], request.server);
  } catch (error) {
    return reportOn([], [problemFrom(error)]);
  } finally {
    for (const server of servers) server.close();
    await Promise.all([staging.clear(), ...places.map((place) => place.store.close())]);
  }
}
