import type { Run } from './run-command.js';

export interface Mount {
  target: string;
  /** The device or dataset. */
  source: string;
  fstype: string;
  /** The part of the file system that is mounted. */
  fsroot: string;
  /** The same for every mount and subvolume of one file system. */
  'maj:min': string;
}

/** The Linux mount that holds a path. */
export async function findMount(path: string, run: Run): Promise<Mount> {
  const columns = 'TARGET,SOURCE,FSTYPE,FSROOT,MAJ:MIN';
  const output = await run(['findmnt', '--json', '--list', '--output', columns, '--target', path], {
    hint: 'This provider needs Linux, with util-linux. For a volume on another host, give its server an `agent`.',
  });
  // Where several mounts are stacked on one folder, the last is the visible one.
  return JSON.parse(output).filesystems.at(-1);
}
