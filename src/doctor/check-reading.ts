import { PowerbakError } from '../common/errors.js';
import { isUrl, joinServerPath } from '../common/server-path.js';
import { named, storePathFor } from '../config/desired-state.js';
import { readBackupSetGuid } from '../sqlserver/catalog/backups/read-header.js';
import { pathKind } from '../sqlserver/files/server-files.js';
import type { BackupMedia } from '../sqlserver/statements/media-clauses.js';
import { attempt, type Checkup, pass } from './checkup.js';

/** A file of a store, as one server sees it. */
export function mediaOf({ connections }: Checkup, store: string, server: string, path: string): BackupMedia {
  const config = named(connections.desired.stores, store);
  const region = config.access.kind === 's3' ? config.access.region : undefined;
  return { devices: [joinServerPath(storePathFor(config, server) ?? '', path)], region };
}

/** Has each server open the backup at `path`. With no file to open, each only looks for the folder. */
export async function checkReading(
  checkup: Checkup,
  store: string,
  servers: string[],
  path: string | undefined,
): Promise<void> {
  const subject = `store ${store}`;
  for (const name of servers.filter((name) => checkup.infos.has(name))) {
    const server = checkup.connections.server(name);
    const media = mediaOf(checkup, store, name, path ?? '');
    const [root = ''] = mediaOf(checkup, store, name, '').devices;
    if (path === undefined && (isUrl(root) || !checkup.infos.get(name)?.isSysadmin)) continue;
    const problem = {
      code: 'store-unreadable',
      severity: 'error',
      server: name,
      message: `${name} cannot read the store ${store} at ${root}.`,
      hint: isUrl(root)
        ? `Create a CREDENTIAL for that URL on ${name}.`
        : `Let the service account of ${name} read there. If it sees the store at another path, give that as paths.${name}.`,
    } as const;
    const read = await attempt(checkup, subject, problem, async () => {
      if (path !== undefined) await readBackupSetGuid(server, media);
      else if ((await pathKind(server, root)) !== 'folder')
        throw new PowerbakError('It sees no such folder.', problem.hint);
    });
    if (read)
      pass(checkup, subject, path === undefined ? `${name} sees ${root}.` : `${name} read a backup in ${root}.`);
  }
}
