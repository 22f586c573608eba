import { messageOf } from '../../common/errors.js';
import type { Backup } from '../../media/assemble-backups.js';
import { readHeader } from '../../sqlserver/catalog/backups/read-header.js';
import { createFolder } from '../../sqlserver/files/server-files.js';
import type { Session } from '../../sqlserver/session.js';
import { verifyStatement } from '../../sqlserver/statements/restore-statement.js';
import { withFittingSizes } from '../../sqlserver/with-fitting-sizes.js';
import type { Part } from '../find/staging.js';
import { Refused } from '../refuse.js';
import type { Tail } from '../steps/plan-tail.js';
import type { TargetServer } from '../target-server.js';

/**
 * Reads the tail-log backup back, if the policy asks for that. The database is restoring by now, so on failure the
 * caller has to recover it.
 */
export async function verifyTail({ parts, verify }: Tail, { server }: TargetServer): Promise<void> {
  if (!verify) return;
  const media = { devices: parts.map((part) => part.device), position: 1, region: parts[0].region };
  await withFittingSizes(media, (each) => server.run(verifyStatement(each), { long: true })).catch((error) => {
    throw notSaved(parts[0], error);
  });
}

function notSaved({ device }: Part, error: unknown): Refused {
  return new Refused({
    code: 'tail-not-saved',
    message: `The tail of the log could not be backed up to ${device}, so nothing was overwritten: ${messageOf(error)}`,
    hint: 'Give --tail-folder a folder that the server can write, or give up the latest work with --no-tail-backup.',
  });
}

/** Takes the tail-log backup, and reads its header. It takes no abort signal, as half a backup would save nothing. */
export async function saveTail(
  tail: Tail,
  evict: string | undefined,
  session: Session,
  target: TargetServer,
): Promise<Backup<Part>[]> {
  const { parts, folder } = tail;
  const [part] = parts;
  try {
    if (folder) await createFolder(session, folder.root, folder.relative);
    await session.run(evict ? `${evict}\n${tail.sql}` : tail.sql, { long: true });
    const { sets } = await readHeader(session, target.info, part.device, part.region);
    return sets.map((set) => ({ ...set, files: parts }));
  } catch (error) {
    throw notSaved(part, error);
  }
}
