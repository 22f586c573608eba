import { mapLimit, unique } from '../common/collections.js';
import { PowerbakError } from '../common/errors.js';
import type { Problem } from '../common/problem.js';
import { whichDatabase } from '../config/check/database-names.js';
import type { DesiredState } from '../config/desired-state.js';
import { matchesPattern } from '../inventory/names.js';
import type { RestoreReport } from '../report/restore-report.js';
import type { CatalogDatabase } from '../sqlserver/catalog/read-catalog.js';
import { openServer, type SqlServer } from '../sqlserver/sql-server.js';
import { copyDatabase } from './copy-database.js';
import { openTransit } from './open-transit.js';
import { problemFrom } from './refuse.js';
import { reportOn } from './report-on.js';
import { checkNames, nameOnTarget } from './restore-job.js';
import type { CopyRequest, RunControl } from './restore-request.js';
import { isSameName, readTarget, serverNamed, type TargetServer } from './target-server.js';

/** Copies databases to another server or to files, through COPY_ONLY backups, which no chain notices. */
export async function copy(
  request: CopyRequest,
  state: DesiredState,
  control: RunControl = {},
): Promise<RestoreReport> {
  const servers: SqlServer[] = [];
  const connect = (name: string): Promise<TargetServer> => {
    const server = openServer(serverNamed(state, name));
    servers.push(server);
    return readTarget(server);
  };
  try {
    const source = await connect(request.from);
    const target = request.to === undefined ? undefined : await connect(request.to);
    const { databases, problems } = selectSources(source, request.databases);
    if (target) checkTargetNames(request, databases, source, target);
    const transit = await openTransit(request, state, source, target);
    const copies = await mapLimit(databases, source.server.config.concurrency.data, (database) =>
      copyDatabase(database, { request, desired: state, source, target, transit }, control),
    ).finally(transit.close);
    const results = copies.flatMap((each) => each.result ?? []);
    const backups = copies.flatMap((each) => each.backup ?? []);
    return { backups, ...reportOn(results, [...problems, ...copies.flatMap((each) => each.problems)], target?.name) };
  } catch (error) {
    return reportOn([], [problemFrom(error)]);
  } finally {
    for (const server of servers) server.close();
  }
}

function selectSources(
  { name: server, info, catalog }: TargetServer,
  wanted: string[],
): { databases: CatalogDatabase[]; problems: Problem[] } {
  const problems: Problem[] = [];
  const matches = wanted.flatMap((pattern) => {
    const matching = catalog.databases.filter(
      ({ name, isSystem }) =>
        matchesPattern(pattern, name, info.isCaseSensitive) && !(isSystem && pattern.includes('*')),
    );
    if (matching.length > 0) return matching;
    const hint = whichDatabase(
      pattern,
      catalog.databases.map(({ name }) => name),
    );
    problems.push({
      code: 'database-missing',
      severity: 'error',
      server,
      message: `${server} has no database ${pattern}.`,
      hint,
    });
    return [];
  });
  return { databases: unique(matches), problems };
}

function checkTargetNames(
  request: CopyRequest,
  databases: CatalogDatabase[],
  source: TargetServer,
  target: TargetServer,
): void {
  const jobs = databases.map(({ name }) => ({ as: nameOnTarget(request, name) }));
  checkNames(jobs, target);
  const victim = databases.find(({ name }) => jobs.some(({ as }) => isSameName(source, as, name)));
  if (victim && source.info.name === target.info.name && source.server.config.host === target.server.config.host) {
    throw new PowerbakError(
      `The copy would take the place of ${victim.name} itself.`,
      'Give it another name with --as.',
    );
  }
}
