import { formatDuration } from '../../common/units.js';
import type { Retention } from '../../config/desired-state.js';
import { proofsOfGoingBack } from '../../inventory/descent/family.js';
import { answering, inventoryOf } from '../../inventory/estate-inventory.js';
import type { ManagedDatabase } from '../../inventory/managed-database.js';
import type { Backup, Place } from '../../inventory/observed-state.js';
import { hasOwnName, isOwnPath, safeName } from '../../stores/store-layout.js';
import type { Draft } from '../draft.js';

/**
 * Whether retention may delete these files. `adopt` adds other tools' files, but never a file with a powerbak name that
 * is not owned here: that is a copy which someone made to keep, or belongs to another YAML with its own retention.
 */
export function isInOurHands({ source, policy }: ManagedDatabase, place: Place, retention?: Retention): boolean {
  if (source && place.owned) return true;
  const path = place.files[0]?.path ?? '';
  if (!hasOwnName(path)) return !!retention?.adopt;
  // A policy that follows another tool does not own the store that it reads, but it wrote the files in its copies.
  return !source && place.store !== policy.store && isOwnPath(path);
}

export function describeOwner({ files }: Place): string {
  return hasOwnName(files[0]?.path ?? '') ? "a copy made by hand, or another YAML's file" : "another tool's file";
}

/**
 * Returns a function that gives a reason to keep an expired backup, if another database or YAML may need it or it is
 * the proof of a revert.
 */
export function ownershipRule(
  draft: Draft,
  db: ManagedDatabase,
): (backup: Backup, place: Place, retention?: Retention) => string | undefined {
  const { descent, inherited } = db;
  const family = descent && db.source ? inventoryOf(draft).family(descent.familyGuid) : [];
  const sharers = family.filter((each) => each !== descent && each.lines.some((line) => descent?.lines.includes(line)));
  const sharerOf = new Map(
    sharers.flatMap((each) => (each.online ? each.backups.map((backup) => [backup, each]) : [])),
  );
  const homes = new Map(
    answering(draft.observed).map((server) => [safeName(server.name).toLowerCase(), server.info.name]),
  );
  const writerOf = ({ serverName }: Backup, { files }: Place): string =>
    `${files[0]?.path.split('/', 1)[0]?.toLowerCase()}/${serverName}`;
  // The proof of a revert is kept while anything from before the revert remains: a stored backup, or hearsay (a
  // snapshot, or the last log that a standby restored).
  const proofs = descent && proofsOfGoingBack(descent, (backup) => 'isHearsay' in backup || backup.places.length > 0);
  let lastWritten: Map<string, number> | undefined;

  return (backup, place, retention) => {
    if (inherited?.has(backup)) return 'it was taken of the database that this one was copied from';
    if (proofs?.has(backup)) return 'it shows that the database parted from other backups on its fork';
    const sharer = sharerOf.get(backup);
    if (sharer) return `${sharer.origin}, which took it, is writable too`;
    if (!db.source || !place.owned) return undefined;
    const writer = writerOf(backup, place);
    if (homes.get(writer.slice(0, writer.indexOf('/'))) === backup.serverName) return undefined;
    // The folder is not that of a declared server with the writer's name. The writer may have been renamed or removed
    // from the YAML, or another YAML may still back it up, so its files stay until it has written nothing there for a
    // whole recovery window.
    lastWritten ??= new Map(db.backups.flatMap((each) => each.places.map((at) => [writerOf(each, at), each.finish])));
    const quiet = db.now - (lastWritten.get(writer) ?? db.now);
    if (quiet > (retention?.recoveryWindow ?? 0)) return undefined;
    return `${backup.serverName} wrote to its folder ${formatDuration(quiet)} ago, and another YAML may have that server`;
  };
}
