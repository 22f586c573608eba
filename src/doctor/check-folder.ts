import { pathKind } from '../sqlserver/files/server-files.js';
import { attempt, type Checkup, fault, pass } from './checkup.js';

/** Checks that a server sees a folder. `who` is what the messages call that server. */
export async function checkFolder(
  checkup: Checkup,
  subject: string,
  { server, who, folder, hint }: { server: string; who: string; folder: string; hint: string },
): Promise<void> {
  const message = `${who} cannot see the folder ${folder}.`;
  const about = { code: 'folder-missing', severity: 'error', server, message } as const;
  const kind = await attempt(checkup, subject, about, () => pathKind(checkup.connections.server(server), folder));
  if (kind?.value === 'folder') pass(checkup, subject, `${who} sees the folder ${folder}.`);
  else if (kind) fault(checkup, subject, { ...about, hint });
}
