import type { StatsFs } from 'node:fs';
import type { SnapshotSpace, VolumeSettings } from '../volume.js';

/** What an agent's settings may add to a volume. */
export interface LocalVolumeSettings extends VolumeSettings {
  /** Finished snapshots younger than this cannot be removed. */
  appendOnly?: number;
  commands?: Commands;
}

/** Each is a program and its arguments. */
export interface Commands {
  list: string[];
  take: string[];
  expose?: string[];
  remove: string[];
  timeout: number;
}

/** The proof that a snapshot is powerbak's own. It is on disk before the snapshot is taken. */
export interface Claim {
  name: string;
  /**
   * The snapshot's name in ZFS or on a storage array, where others create snapshots too. Its random part keeps it
   * unique.
   */
  label: string;
  /** The `origin` of the volume when the claim was made. */
  origin: string;
  /** Where the snapshot is exposed. */
  path: string;
}

/** One way to take snapshots. The caller keeps track of which are powerbak's and which are finished. */
export interface Provider {
  /** Looks for these snapshots and no others. Throws if the volume is not mounted, or does not suit. */
  survey(claims: Claim[]): Promise<Survey>;
  /** Runs before the freeze: does whatever makes `take` shorter, and throws if `take` must not run. */
  prepare?(files: string[]): Promise<void>;
  /**
   * Takes a snapshot that holds at least `files`. Even when it fails or is stopped, it settles only once no snapshot
   * can still appear.
   */
  take(claim: Claim, signal: AbortSignal, files: string[]): Promise<void>;
  /** Clears what the provider put in the expose folder, once the snapshot is gone. */
  tidy?(claim: Claim): Promise<void>;
  grow?(bytes: number): Promise<void>;
}

export interface Survey {
  /**
   * What holds the snapshots, such as a dataset. If it differs from a claim's, another volume is mounted, and a
   * snapshot that is not found may still exist.
   */
  origin: string;
  /** By name. */
  found: Map<string, Found>;
  space: SnapshotSpace | null;
}

export interface Found {
  /** Set while the snapshot is not exposed. */
  expose?(): Promise<void>;
  remove(): Promise<void>;
}

export function spaceOf({ blocks, bavail, bsize }: StatsFs): SnapshotSpace {
  return { usedBytes: (blocks - bavail) * bsize, limitBytes: blocks * bsize };
}
