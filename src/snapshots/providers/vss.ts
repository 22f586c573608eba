import { readFile, rm, unlink } from 'node:fs/promises';
import { PowerbakError } from '../../common/errors.js';
import { ifMissing } from '../../stores/folder/folder.js';
import { linkTarget, writeOnce } from '../expose-folder.js';
import type { VolumeSettings } from '../volume.js';
import type { Claim, Found, Provider } from './provider.js';
import { type Run, runCommand } from './run-command.js';
import { runScript, VSS_HINT } from './vss-scripts.js';

interface Shadows {
  volumeId: string | null;
  /** Of every volume. */
  shadows: { ID: string; VolumeName: string; DeviceObject: string; ClientAccessible: boolean }[];
  storage: { UsedSpace: number; MaxSpace: number }[];
  maxCopies: number | null;
}

const DEFAULT_MAX_COPIES = 64;

/** What `Win32_ShadowCopy.Create` returns. */
const CREATE_FAILURES: Record<number, string> = {
  1: 'access is denied',
  2: 'an argument is invalid',
  3: 'the volume was not found',
  4: 'the volume is not supported',
  5: 'this kind of shadow copy is not supported',
  6: 'there is not enough shadow storage',
  7: 'the volume is in use',
  8: 'the volume has as many shadow copies as it can have',
  9: 'another shadow copy is being made',
  10: 'the shadow copy provider vetoed it',
  11: 'the shadow copy provider is not registered',
  12: 'the shadow copy provider failed',
};

/** Windows chooses a shadow copy's ID, so it is stored beside the claim. */
const idFile = ({ path }: Claim): string => `${path}.shadow`;
const deviceIn = (path: string | undefined) => path?.match(/GLOBALROOT\\Device\\([^\\]+)\\?$/i)?.[1];
const same = (a: string, b: string | undefined): boolean => a.toLowerCase() === b?.toLowerCase();

/** Persistent shadow copies without writers, each exposed by a link to its device. */
export function vssProvider({ volume, expose }: VolumeSettings, run: Run = runCommand): Provider {
  const root = volume.replaceAll('/', '\\').replace(/\\*$/, '\\');
  const read = async () => {
    if (/^\\\\[^?]/.test(expose)) {
      const hint = 'Give `expose` as a folder on a local NTFS drive, and the share under `paths`.';
      throw new PowerbakError(`The expose folder ${expose} is a share, which cannot link to a shadow copy`, hint);
    }
    const { volumeId, shadows, ...rest } = await runScript<Shadows>(run, 'survey', { volume: root });
    if (volumeId) return { ...rest, volumeId, shadows: shadows.filter((copy) => same(copy.VolumeName, volumeId)) };
    const hint = 'Bring the disk online, or give as `volume` a whole drive, such as D:, or a mount point.';
    throw new PowerbakError(`No volume is mounted at ${volume}`, hint);
  };
  const unlinkDevice = async ({ path }: Claim): Promise<void> => {
    if (deviceIn(await linkTarget(path))) await unlink(path);
  };
  return {
    async survey(claims) {
      const { volumeId, shadows, storage } = await read();
      const found = new Map<string, Found>();
      for (const claim of claims) {
        const id = await readFile(idFile(claim), 'utf8').catch(ifMissing);
        const shadow = shadows.find(({ ID }) => same(ID, id));
        if (!shadow) continue;
        // Devices may be numbered afresh when Windows starts, so a link may have come to show another shadow copy.
        const linked = deviceIn(await linkTarget(claim.path));
        const link = async (): Promise<void> => {
          await unlinkDevice(claim);
          await runScript(run, 'link', { path: claim.path, target: `${shadow.DeviceObject}\\` });
        };
        found.set(claim.name, {
          expose: linked && same(linked, deviceIn(shadow.DeviceObject)) ? undefined : link,
          remove: () => runScript(run, 'remove', { id: shadow.ID }),
        });
      }
      const [area] = storage;
      return { origin: volumeId, found, space: area ? { usedBytes: area.UsedSpace, limitBytes: area.MaxSpace } : null };
    },
    async prepare() {
      const { shadows, maxCopies } = await read();
      const copies = shadows.filter((shadow) => shadow.ClientAccessible).length;
      if (copies < (maxCopies ?? DEFAULT_MAX_COPIES)) return;
      throw new PowerbakError(
        `${volume} has ${copies} shadow copies, so Windows would delete the oldest to make another`,
        'Shorten `keep`, or raise the registry value MaxShadowCopies.',
      );
    },
    // It ignores the signal. Stopping PowerShell would not stop VSS, and would lose the ID that is needed to remove the
    // late copy.
    async take(claim) {
      const made = await runScript<{ ReturnValue: number; ShadowID: string }>(run, 'create', { volume: root });
      if (made.ReturnValue === 0) return void (await writeOnce(idFile(claim), made.ShadowID));
      const reason = CREATE_FAILURES[made.ReturnValue] ?? `error ${made.ReturnValue}`;
      throw new PowerbakError(`Windows made no shadow copy of ${volume}: ${reason}`, VSS_HINT);
    },
    async tidy(claim) {
      await unlinkDevice(claim);
      await rm(idFile(claim), { force: true });
    },
    async grow(bytes) {
      await runScript(run, 'grow', { volumeId: (await read()).volumeId, bytes: String(bytes) });
    },
  };
}
