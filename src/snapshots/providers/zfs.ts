import { realpath, symlink, unlink } from 'node:fs/promises';
import { join } from 'node:path';
import { PowerbakError } from '../../common/errors.js';
import { linkTarget } from '../expose-folder.js';
import type { VolumeSettings } from '../volume.js';
import { findMount } from './find-mount.js';
import type { Claim, Found, Provider } from './provider.js';
import { type Run, runCommand } from './run-command.js';

const hint = 'Check the pool with `zpool status`, and that `zfs allow` gives this account snapshot, destroy and mount.';

/** A snapshot is exposed by a link into the dataset's `.zfs/snapshot` folder. */
export function zfsProvider({ volume }: VolumeSettings, run: Run = runCommand): Provider {
  const zfs = (args: string[], signal?: AbortSignal) => run(['zfs', ...args], { hint, signal });
  const targetOf = ({ label }: Claim): string => join(volume, '.zfs', 'snapshot', label);
  const isLinked = async (claim: Claim): Promise<boolean> => (await linkTarget(claim.path)) === targetOf(claim);
  return {
    async survey(claims) {
      const dataset = await datasetAt(volume, run);
      const columns = ['-o', 'name,used,available'];
      const output = await zfs(['list', '-H', '-p', '-t', 'filesystem,snapshot', '-d', '1', ...columns, dataset]);
      const rows = output.split('\n').map((line) => line.split('\t'));
      const [, used = '', available = ''] = rows.find(([name]) => name === dataset) ?? [];
      if (!/^\d+ \d+$/.test(`${used} ${available}`)) {
        throw new PowerbakError(`The output of \`zfs list\` does not describe ${dataset}`, hint);
      }
      const found = new Map<string, Found>();
      for (const claim of claims) {
        const snapshot = `${dataset}@${claim.label}`;
        if (!rows.some(([name]) => name === snapshot)) continue;
        found.set(claim.name, {
          expose: (await isLinked(claim)) ? undefined : () => symlink(targetOf(claim), claim.path),
          // Never -r or -R, so that a hold or somebody's clone makes the destroy fail.
          remove: async () => void (await zfs(['destroy', snapshot])),
        });
      }
      const space = { usedBytes: Number(used), limitBytes: Number(used) + Number(available) };
      return { origin: dataset, found, space };
    },
    async take({ origin, label }, signal) {
      await zfs(['snapshot', `${origin}@${label}`], signal);
    },
    async tidy(claim) {
      if (await isLinked(claim)) await unlink(claim.path);
    },
  };
}

async function datasetAt(volume: string, run: Run): Promise<string> {
  const { fstype, fsroot, target, source } = await findMount(volume, run);
  if (fstype === 'zfs' && fsroot === '/' && target === (await realpath(volume))) return source;
  throw new PowerbakError(
    `No ZFS dataset is mounted at ${volume}: it is part of ${target}, which is ${fstype}`,
    'Mount it, or give as `volume` the mount point of the dataset that holds the databases.',
  );
}
