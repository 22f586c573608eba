import type { BackupType } from '../chain/backup-set.js';
import { groupBy, unique } from '../common/collections.js';
import type { Problem } from '../common/problem.js';
import { count } from '../common/units.js';
import { rightForm } from '../config/check/database-names.js';
import { TYPE_NAMES } from '../inventory/describe.js';
import { type ManagedDatabase, storesOf } from '../inventory/managed-database.js';
import { isKnown } from '../inventory/observed-state.js';
import { inScope } from '../inventory/scope.js';
import { isUsableStore } from '../plan/backups/backup-settings.js';
import type { Draft } from '../plan/draft.js';
import type { Finding } from '../plan/verifying/judge-evidence.js';
import { parseOwnPath, safeName } from '../stores/store-layout.js';

/** One backup's files in one store. */
export interface VerifiedFile {
  server: string;
  database: string;
  store: string;
  type: BackupType;
  files: string[];
  bytes: number;
  result: Finding['result'] | 'archived';
  detail: string;
}

export interface VerifyReport {
  files: VerifiedFile[];
  problems: Problem[];
}

/** `verify --json` */
export function verifyJson({ files, problems }: VerifyReport): object {
  return { backups: files.map((each) => ({ ...each, type: TYPE_NAMES[each.type] })), problems };
}

interface Verified {
  dbs: ManagedDatabase[];
  stores: string[];
  files: VerifiedFile[];
}

/** Whatever was asked for and could not be read is an error too: unknown is not healthy. */
export function verifyProblems(draft: Draft, { dbs, stores, files }: Verified): Problem[] {
  const used = unique(dbs.flatMap(({ policy }) => storesOf(policy))).filter((store) => stores.includes(store));
  const declared = unique([...draft.desired.policies.values()].flatMap(storesOf)).filter((each) =>
    stores.includes(each),
  );
  const problems = (dbs.length > 0 ? used : declared).flatMap((store) => storeProblems(draft, store, dbs));
  const typos = (draft.options.only ?? []).filter(
    (pattern) => !dbs.some((db) => inScope({ only: [pattern] }, db.server, db.name)),
  );
  if (typos.length > 0 || (files.length === 0 && problems.length === 0))
    problems.push({
      code: 'nothing-selected',
      severity: 'error',
      message: typos[0] ? `No policy has a database that matches ${typos[0]}.` : 'There is no backup to verify.',
      hint: rightForm(typos[0] ?? '') ?? 'Run list for the databases, and the stores that hold their backups.',
    });
  const copies = groupBy(files, ({ files: [path] }) => path);
  for (const file of files) problems.push(...fileProblem(file, copies.get(file.files[0]) ?? []));
  const archived = files.filter(({ result }) => result === 'archived');
  for (const [store, some] of groupBy(archived, (each) => each.store))
    problems.push({
      code: 'file-archived',
      severity: 'warning',
      message: `${count(some.length, 'backup')} in ${store} could not be read, being in an archive tier.`,
      hint: 'Nothing to do, unless they are needed: then bring them back from the archive first.',
    });
  return problems;
}

function storeProblems(draft: Draft, store: string, dbs: ManagedDatabase[]): Problem[] {
  const observed = draft.observed.stores.get(store);
  if (!isKnown(observed) || !isUsableStore(draft, store)) {
    const why =
      observed && !isKnown(observed) ? observed : { error: 'It looks empty.', hint: 'Check that it is mounted.' };
    return [
      {
        code: 'store-unreadable',
        severity: 'error',
        message: `Nothing in ${store} was verified: ${why.error}`,
        hint: why.hint,
      },
    ];
  }
  // A stray file has no readable header and no row in msdb, so only its folder shows which database it belongs to.
  const folders = new Set(dbs.map(({ name }) => safeName(name)));
  return observed.strays
    .filter(
      ({ kind, file }) =>
        (kind === 'damaged' || kind === 'unknown') && folders.has(parseOwnPath(file.path)?.databaseFolder ?? ''),
    )
    .map(({ kind, file, detail }) => ({
      code: kind === 'damaged' ? 'file-damaged' : 'file-unreadable',
      severity: 'error',
      message: `${file.path} in ${store} gives no backup: ${detail.replace(/\.$/, '')}.`,
      hint: 'Put a good copy in its place, or move it out of the store.',
    }));
}

function fileProblem(
  { server, database, store, files, result, detail }: VerifiedFile,
  copies: VerifiedFile[],
): Problem[] {
  const about = (what: string) =>
    ({
      severity: 'error',
      server,
      database,
      message: `${files[0]} in ${store} ${what}: ${detail.replace(/\.$/, '')}.`,
    }) as const;
  const good = copies.find((copy) => copy.result === 'sound');
  if (result === 'damaged') {
    const hint = good
      ? `Run reconcile, which repairs it from ${good.store}.`
      : 'Run reconcile, which repairs it if another store has a good copy. Until then, the moments that need it cannot be restored from there.';
    return [{ code: 'file-damaged', ...about('is damaged'), hint }];
  }
  if (result === 'differs') {
    const hint =
      'Both are kept. Restore from each, then delete the wrong one: reconcile copies the other to its place.';
    return [{ code: 'copies-differ', ...about('is in doubt'), hint }];
  }
  const hint = 'Check its permissions, and whether another process holds it.';
  return result === 'unread' ? [{ code: 'file-unreadable', ...about('could not be checked'), hint }] : [];
}
