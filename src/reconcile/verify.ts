import { readBackups } from '../apply/files/read-backups.js';
import { damageKey } from '../apply/record-findings.js';
import { sumBy } from '../common/collections.js';
import { messageOf } from '../common/errors.js';
import type { Problem } from '../common/problem.js';
import type { DesiredState } from '../config/desired-state.js';
import { gatherDatabases } from '../inventory/gather-databases.js';
import { lostDatabases } from '../inventory/lost/lost-databases.js';
import { type ManagedDatabase, storesOf } from '../inventory/managed-database.js';
import { type Backup, lastChange, type Place } from '../inventory/observed-state.js';
import { inScope } from '../inventory/scope.js';
import type { Connections } from '../observe/connections.js';
import { isUsableStore } from '../plan/backups/backup-settings.js';
import { type Draft, newDraft } from '../plan/draft.js';
import type { Finding } from '../plan/verifying/judge-evidence.js';
import { readableIn, readOrder } from '../plan/verifying/read-order.js';
import { type VerifiedFile, type VerifyReport, verifyProblems } from '../report/verify-report.js';
import { writeNoteStatement } from '../sqlserver/notes.js';
import { withController } from './controller.js';
import { storesNamed } from './read-list.js';

interface VerifyOptions {
  databases?: readonly string[];
  /** With none, every store of each database's policy. */
  stores?: readonly string[] | undefined;
  cacheFolder?: string | undefined;
  signal?: AbortSignal | undefined;
  /** Called as each store of a database is begun. */
  onStart?(database: string, store: string, backups: Backup[]): void;
}

interface Run extends VerifyOptions {
  connections: Connections;
  draft: Draft;
  problems: Problem[];
}

const FAULTS = { damaged: 'damaged', incomplete: 'damaged', unknown: 'unread', archived: 'archived' } as const;

/** Reads stored files through, and notes on a server what it finds. It writes, replaces and deletes no backup. */
export function verifyStores(desired: DesiredState, options: VerifyOptions = {}): Promise<VerifyReport> {
  const stores = storesNamed(desired, options.stores);
  const scope = { only: options.databases?.length ? [...options.databases] : undefined };
  return withController(desired, { cacheFolder: options.cacheFolder }, async (controller) => {
    const { observed } = await controller.survey(scope, true);
    const draft = { ...newDraft(desired, observed, { ...scope, nonce: '' }), localTime: Date.now() };
    const live = gatherDatabases(draft);
    const { current, stopped, replaced } = lostDatabases(draft, live);
    const dbs = [...live, ...current, ...stopped, ...replaced].filter((db) => inScope(scope, db.server, db.name));
    const run: Run = { ...options, connections: controller.connections(), draft, problems: [] };
    const files: VerifiedFile[] = [];
    for (const db of dbs) {
      const wanted = storesOf(db.policy).filter((store) => stores.includes(store) && isUsableStore(draft, store));
      for (const file of await verifyDatabase(run, db, wanted)) files.push(file);
    }
    return { files, problems: [...verifyProblems(draft, { dbs, stores, files }), ...run.problems] };
  });
}

async function verifyDatabase(run: Run, db: ManagedDatabase, stores: string[]): Promise<VerifiedFile[]> {
  const results = new Map<string, VerifiedFile>();
  const keyOf = (backup: Backup, store: string): string => `${store}\0${backup.backupSetGuid}`;
  const add = (backup: Backup, { store, files }: Place, result: VerifiedFile['result'], detail: string): void => {
    const bytes = sumBy(files, (file) => file.bytes ?? backup.bytes / files.length);
    const paths = files.map(({ path }) => path);
    const about = { server: db.server, database: db.name, store, type: backup.type };
    results.set(keyOf(backup, store), { ...about, files: paths, bytes, result, detail });
  };
  // Faults are reported only for the first backup in a file. A later one is rightly missing from a copy that was made
  // before it was appended.
  for (const backup of db.backups.filter(({ position }) => position === 1))
    for (const place of backup.places)
      if (place.fault && stores.includes(place.store)) add(backup, place, FAULTS[place.fault.kind], place.fault.detail);

  let unnoted: unknown;
  for (const store of stores) {
    const backups = readableIn(db, store);
    const order = readOrder(run.draft, db, store, backups);
    const byGuid = new Map(backups.map((backup) => [backup.backupSetGuid, backup]));
    // When the policy's own store is being verified, an original counts as good only if this run has found it so.
    // Earlier notes are ignored.
    for (const [index, each] of stores.includes(db.policy.store) ? order.backups.entries() : [])
      each.isVouched = results.get(keyOf(backups[index] as Backup, db.policy.store))?.result === 'sound';
    const take = async (backup: Backup, finding: Finding): Promise<void> => {
      const place = backup.places.find((each) => each.store === finding.store) as Place;
      const isNews = finding.store === store || finding.result === 'damaged';
      if (!isNews || results.get(keyOf(backup, finding.store))?.result === 'damaged') return;
      add(backup, place, finding.result, finding.detail);
      if (finding.result !== 'damaged') return;
      await noteDamage(run, order.keeper, place, finding.detail).catch((error: unknown) => (unnoted ??= error));
    };
    if (backups.length > 0) run.onStart?.(db.key, store, backups);
    const failure = await readBackups({ ...run, signal: run.signal }, order, async ({ backupSetGuid }, findings) => {
      for (const finding of findings) await take(byGuid.get(backupSetGuid) as Backup, finding);
    });
    unnoted ??= failure;
  }
  if (unnoted)
    run.problems.push({
      code: 'verify-not-noted',
      severity: 'warning',
      server: db.server,
      database: db.name,
      message: `Later runs will not know what was found, as no note could be written to master: ${messageOf(unnoted)}`,
      hint: "Run verify again when one of the policy's servers answers.",
    });
  return [...results.values()];
}

async function noteDamage({ connections }: Run, keeper: string, place: Place, error: string): Promise<void> {
  const { store, files } = place;
  const path = files[0]?.path ?? '';
  const note = { store, path, modified: lastChange(place), error };
  await connections.server(keeper).run(writeNoteStatement(damageKey(store, path), note));
}
