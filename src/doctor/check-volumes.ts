import { snapshotName } from '../common/snapshot-name.js';
import { SECOND } from '../common/units.js';
import type { Snapshots } from '../config/desired-state.js';
import { declaredVolumes } from '../inventory/observed-state.js';
import { checkFolder } from './check-folder.js';
import { attempt, type Checkup, pass } from './checkup.js';

/**
 * The name of the trial snapshot, dated 1970 so that no real one has it. If doctor is killed, the next run finds the
 * trial unfinished and deletes it.
 */
const TRIAL = snapshotName(SECOND);

/** Lists each volume and, if it may write, does all that comes before the freeze. No database is suspended. */
export async function checkVolumes(checkup: Checkup, mayWrite: boolean): Promise<void> {
  for (const settings of declaredVolumes(checkup.connections.desired).values()) {
    const subject = `volume ${settings.volume} of ${settings.server}`;
    const about = { code: 'volume-unreadable', severity: 'error', server: settings.server, message: '' } as const;
    const works = await attempt(checkup, subject, about, async () => {
      const volume = await checkup.connections.volume(settings);
      await volume.list([]);
      if (!mayWrite) return;
      await volume.remove(TRIAL);
      await volume.prepare(TRIAL, []);
      await volume.remove(TRIAL);
    });
    if (!works) continue;
    const found = mayWrite ? `is ready for snapshots by ${settings.provider}` : 'lists its snapshots';
    pass(checkup, subject, `It ${found}. None was taken.`);
    await checkExpose(checkup, subject, settings);
  }
}

async function checkExpose(checkup: Checkup, subject: string, { server, expose }: Snapshots): Promise<void> {
  if (!checkup.infos.get(server)?.isSysadmin) return;
  const hint = "Let SQL Server's service account read and write there.";
  await checkFolder(checkup, subject, { server, who: server, folder: expose, hint });
}
