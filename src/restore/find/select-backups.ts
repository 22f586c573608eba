import { unique } from '../../common/collections.js';
import type { Problem } from '../../common/problem.js';
import { formatInstant } from '../../common/units.js';
import { whichDatabase } from '../../config/check/database-names.js';
import type { Policy } from '../../config/desired-state.js';
import { allRunsOf, backupsUntilLeft, meaningAt, type Names, wasWrittenBy } from '../../inventory/descent/by-name.js';
import type { Database } from '../../inventory/descent/family.js';
import type { Inventory } from '../../inventory/inventory.js';
import { isFrom } from '../../inventory/managed-database.js';
import { claimer, isSystemName, matchesPattern } from '../../inventory/names.js';
import { databaseOf, hasFiles, type Identified } from './identify-backups.js';

/** A database to restore, under the name by which it was asked for. */
export interface Selected {
  name: string;
  database: Database<Identified>;
}

interface Wanted {
  databases: string[];
  writtenBy?: string | undefined;
  databaseOf?: string | undefined;
}

interface Context {
  inventory: Inventory<Identified>;
  /** What was searched, for messages. */
  where: string;
  /** The policies whose stores were searched. They say which server's database a name means. */
  policies: readonly Policy[];
  /** The moment to restore to, on the clock of a database's server, if one was given. */
  timeFor(database: Database<Identified>): number | undefined;
}

/** The databases that the names or patterns mean, or with none given, the only one. */
export function selectBackups(wanted: Wanted, context: Context): { selected: Selected[]; problems: Problem[] } {
  if (wanted.databaseOf !== undefined) return selectByBackup(wanted.databaseOf, wanted, context);
  const { databases, writtenBy } = wanted;
  const { inventory, where } = context;
  const isEligible = (each: Database<Identified>): boolean =>
    hasFiles(each) && (!writtenBy || (wasWrittenBy(each, writtenBy) && !hasLeftTwin(inventory, each, writtenBy)));
  const present = inventory.names.present.filter(isEligible);
  const names = unique(present.map((each) => each.databaseName)).sort((a, b) => a.localeCompare(b, 'en'));
  const problems: Problem[] = [];
  const lacking = (what: string, hint: string): void => {
    const message = `There is no backup ${what}${writtenBy ? `written by ${writtenBy} ` : ''}in ${where}.`;
    problems.push({ code: 'no-full-backup', severity: 'error', message, hint });
  };

  if (databases.length === 0 && names.length === 0)
    lacking('', 'Check the path. powerbak inspect shows what a folder holds.');
  if (databases.length === 0 && names.length > 1) {
    const message = `${where} holds several databases: ${names.slice(0, 20).join(', ')}${names.length > 20 ? ' and more' : ''}.`;
    const hint = 'Choose with --database NAME, or take them all with --database "*".';
    return { selected: [], problems: [{ code: 'ambiguous-database', severity: 'error', message, hint }] };
  }
  const asked = (databases.length > 0 ? databases : names).flatMap((pattern) => {
    const isPattern = databases.length > 0 && pattern.includes('*');
    const matching = isPattern
      ? names.filter((name) => matchesPattern(pattern, name) && !isSystemName(name))
      : [pattern];
    const found = matching.filter((name) => inventory.names.meaning(name, isEligible).length > 0);
    if (found.length === 0)
      lacking(`of ${pattern} `, names.length > 0 ? whichDatabase(pattern, names) : 'Check the name and the path.');
    return found;
  });

  const selected = new Map<Database<Identified>, Selected>();
  for (const typed of unique(asked)) {
    const now = declaredMeaning(typed, isEligible, context);
    const [only] = now;
    const time = only && now.length === 1 ? context.timeFor(only) : undefined;
    const meant = only && time !== undefined ? meaningAt(inventory.names, only, typed, time).filter(isEligible) : now;
    const database = meant[0] ?? (only as Database<Identified>);
    const name = spellingOf(database, typed);
    if (meant.length > 1) problems.push(ambiguity(name, meant));
    else if (!selected.has(database)) {
      selected.set(database, { name, database });
      problems.push(...nameWarning(name, database, inventory));
    }
  }
  return { selected: [...selected.values()], problems };
}

/** After a failover, the old source may have gone on by itself. Its name on that server then means what stayed there. */
function hasLeftTwin(inventory: Inventory<Identified>, database: Database<Identified>, server: string): boolean {
  const lastOn = (each: Database<Identified>): number => backupsUntilLeft(each, server).at(-1)?.finish ?? 0;
  return inventory
    .family(database.familyGuid)
    .some(
      (other) =>
        other.databaseName === database.databaseName &&
        other.serverName !== database.serverName &&
        hasFiles(other) &&
        wasWrittenBy(other, server) &&
        lastOn(other) > lastOn(database),
    );
}

function selectByBackup(
  guid: string,
  { databases }: Wanted,
  { inventory, where }: Context,
): { selected: Selected[]; problems: Problem[] } {
  const isIt = (backup: Identified): boolean => backup.backupSetGuid === guid.replace(/^\{|\}$/g, '').toLowerCase();
  const having = inventory.databases.filter(
    (each) => hasFiles(each) && [...each.backups, ...each.snapshots].some(isIt),
  );
  // An old source that lives on shares its earlier backups with the database that took over. The old source has fewer
  // lines, and is the one meant.
  const database = having.find((each) => each.lines.length === Math.min(...having.map(({ lines }) => lines.length)));
  if (database) return { selected: [{ name: spellingOf(database, databases[0]), database }], problems: [] };
  const message = `There is no backup with the GUID ${guid} in ${where}.`;
  const hint = 'Give a BackupSetGUID as powerbak inspect or RESTORE HEADERONLY shows it.';
  return { selected: [], problems: [{ code: 'no-full-backup', severity: 'error', message, hint }] };
}

/**
 * The databases that a name means, preferring those of the policies that claim it. A copy on another server is then no
 * rival, even if only it has the name now.
 */
function declaredMeaning(
  name: string,
  isEligible: (database: Database<Identified>) => boolean,
  { inventory: { names }, policies }: Context,
): Database<Identified>[] {
  const claiming = policies.filter((policy) => policy.query || claimer(policy, false)(name));
  const isIn = (some: readonly Policy[]) => (database: Database<Identified>) =>
    isEligible(database) && some.some((policy) => isFrom(policy, database));
  // A policy that follows a database by its exact name still means it after a rename, whatever has that name on another
  // server.
  const followers = claiming.filter(
    (policy) => policy.servers.length === 0 && claimer(policy, false)(name) === 'exact',
  );
  const declared = unique([...names.meaning(name, isIn(claiming)), ...names.lastBearers(name, isIn(followers))]);
  return declared.length > 0 ? declared : names.meaning(name, isEligible);
}

function spellingOf(database: Database<Identified>, typed: string | undefined): string {
  const borne = [database, ...allRunsOf(database).reverse()].map((each) => each.databaseName);
  return borne.find((name) => name.toLowerCase() === typed?.toLowerCase()) ?? database.databaseName;
}

function ambiguity(name: string, candidates: Database<Identified>[]): Problem {
  const choice = (database: Database<Identified>): string => {
    const others = candidates.filter((each) => each !== database);
    const isOnlyWriter = !others.some((each) => wasWrittenBy(each, database.serverName));
    return isOnlyWriter ? `--written-by ${database.serverName}` : `--database-of ${databaseOf(database)}`;
  };
  const describe = (database: Database<Identified>): string => {
    const last = database.backups.at(-1) ?? (database.snapshots.at(-1) as Identified);
    return `${database.databaseName} on ${database.serverName}, last backed up at ${formatInstant(last.start)}`;
  };
  return {
    code: 'ambiguous-database',
    severity: 'error',
    database: name,
    message: `${name} can mean ${candidates.length} different databases: ${candidates.map(describe).join('; or ')}.`,
    hint: `Choose, in that order, with ${candidates.map(choice).join(' or ')}`,
  };
}

/** Says so if what is restored is not the database that has the name today. */
function nameWarning(name: string, database: Database<Identified>, { names }: { names: Names<Identified> }): Problem[] {
  if (database.databaseName.toLowerCase() === name.toLowerCase()) return [];
  const [holder] = names.meaning(name).filter((each) => each !== database && each.databaseName === name);
  return [
    {
      code: 'database-renamed',
      severity: 'warning',
      database: name,
      message: `This is the database that was called ${name}, and was last called ${database.databaseName} on ${database.serverName}.`,
      hint: holder
        ? `For the one that is called ${name} now, add --database-of ${databaseOf(holder)}`
        : 'Its backups under both names are used.',
    },
  ];
}
