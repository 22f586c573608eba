import { messageOf } from '../../common/errors.js';
import { named } from '../../config/desired-state.js';
import type { Checkers, StoredBackup } from '../../plan/action.js';
import { type Evidence, type Finding, judgeEvidence } from '../../plan/verifying/judge-evidence.js';
import { pathsIn } from '../../plan/verifying/read-order.js';
import { type Reader, readSum, recordedSum, recordSums } from './checksums.js';
import { askServers, openFiles } from './gather-evidence.js';

/**
 * One copy of a backup, and what has been learnt of it. `read` takes its checksums, and `ask` has a server verify it.
 * Each runs at most once.
 */
interface Witness {
  evidence: Evidence;
  /** By path. */
  sums: Map<string, string>;
  read(): Promise<void>;
  ask(): Promise<void>;
}

/**
 * Finds out whether a backup's files in one store are good, with as little reading as will do. At any doubt, or with
 * `isThorough`, every copy is read. Gives the finding for that store first, then those for the others that were read.
 */
export async function checkCopies(
  reader: Reader,
  checkers: Checkers,
  backup: StoredBackup,
  store: string,
  isThorough = false,
): Promise<[Finding, ...Finding[]]> {
  const { connections, signal } = reader;
  const paths = pathsIn(backup, store);
  // Only copies under the same paths are compared. A mirror, or a file of another name, may hold the same backup in
  // other bytes.
  const alike = backup.copies.flatMap((copy) =>
    copy.paths.join() === paths.join() && !copy.isMirror ? copy.store : [],
  );
  const stores = alike.includes(store) ? alike : [store];
  const canRead = (name: string): boolean => named(connections.desired.stores, name).access.kind !== 'sql';
  const sums = await Promise.all(paths.map((path) => recordedSum(reader, stores.filter(canRead), path)));
  const recorded = sums.includes(undefined) ? undefined : sums.join();
  const witnesses = new Map<string, Witness>();
  const witness = async (name: string): Promise<Witness> => {
    const found = witnesses.get(name) ?? (await callWitness(reader, checkers, backup, { store: name, paths }));
    witnesses.set(name, found);
    return found;
  };

  const own = await witness(store);
  const isOriginal = store === backup.original || stores.length === 1;
  if (recorded) await own.read();
  const isAsCopied = recorded !== undefined && own.evidence.checksum === recorded;
  if (!isAsCopied) await own.ask();
  // A checksum shows only that nothing has changed since the copy was made. The file may have been damaged before.
  else if (!backup.isVouched) await (stores.includes(backup.original) ? await witness(backup.original) : own).ask();
  const isSettled = isAsCopied || (!recorded && isOriginal && own.evidence.isValid);
  if (isThorough || !isSettled || [...witnesses.values()].some(({ evidence }) => evidence.damage !== undefined)) {
    for (const name of stores) {
      const each = await witness(name);
      if (stores.length > 1 || !each.evidence.isValid) await each.read();
      await each.ask();
    }
  }

  const findings = judgeEvidence(
    [...witnesses.values()].map(({ evidence }) => evidence),
    recorded,
  );
  // Record the checksums of a proven copy that has none or a wrong one, so that it need not be compared with the
  // original again.
  for (const { store: name, result, isProven } of findings) {
    const { sums: found, evidence } = await witness(name);
    if (
      result === 'sound' &&
      isProven &&
      name !== backup.original &&
      evidence.checksum &&
      evidence.checksum !== recorded
    )
      await recordSums(await connections.store(name), found, signal);
  }
  return findings as [Finding, ...Finding[]];
}

async function callWitness(
  reader: Reader,
  checkers: Checkers,
  backup: StoredBackup,
  { store, paths }: { store: string; paths: string[] },
): Promise<Witness> {
  const { connections, signal } = reader;
  const { damage, trouble, isShared } = await openFiles(connections, { ...backup, store, paths });
  const evidence: Evidence = { store, damage, trouble };
  const sums = new Map<string, string>();
  const once = (work: () => Promise<void>): (() => Promise<void>) => {
    let done: Promise<void> | undefined;
    return () => (done ??= work());
  };
  return {
    evidence,
    sums,
    read: once(async () => {
      if (named(connections.desired.stores, store).access.kind === 'sql') return;
      try {
        for (const path of paths) sums.set(path, await readSum(reader, store, path));
      } catch (error) {
        signal?.throwIfAborted();
        evidence.trouble ??= messageOf(error).replace(/\.$/, '');
        return;
      }
      evidence.isRead = true;
      // A file that holds further backups gets no checksum to compare. It would look damaged, and a repair would remove
      // what was appended.
      if (!isShared) evidence.checksum = [...sums.values()].join();
    }),
    ask: once(async () => {
      if (evidence.damage !== undefined) return;
      const answer = await askServers(reader, checkers, backup, { store, paths });
      Object.assign(evidence, answer, { trouble: evidence.trouble ?? answer.trouble });
    }),
  };
}
