import type { Snapshots } from '../config/desired-state.js';

export type VolumeSettings = Pick<Snapshots, 'provider' | 'volume' | 'expose'>;

/**
 * One volume's snapshots, wherever its provider runs. A snapshot is named by its date in UTC. In the `expose` folder it
 * has the volume's files under `NAME/`, its record in `NAME.json`, and SQL Server's metadata in `NAME.N.bkm`.
 * A name is prepared and taken once. The other methods can be repeated after a cut.
 */
export interface Volume {
  /**
   * What really exists, and only what powerbak made. Writes nothing, and throws rather than give a short list.
   * `paths` are checked for being on the volume.
   */
  list(paths: string[]): Promise<VolumeState>;
  /**
   * Claims the name and does all that is slow. Writes are frozen only between this and the end of `take`.
   * `files` are what the snapshot has to hold. Only `reflink` holds nothing else.
   */
  prepare(name: string, files: string[]): Promise<void>;
  take(name: string, signal?: AbortSignal): Promise<void>;
  /** Makes the snapshot count, by storing its record. */
  commit(name: string, record: string): Promise<void>;
  expose(name: string): Promise<void>;
  /**
   * Deletes the record first, so that an interruption leaves an unfinished snapshot and never a record without files.
   */
  remove(name: string): Promise<void>;
  /** Raises the limit of VSS shadow storage. */
  grow(bytes: number): Promise<void>;
  close(): Promise<void>;
}

export interface VolumeState {
  snapshots: VolumeSnapshot[];
  /** The names of SQL Server's metadata files in `expose`. */
  metadataFiles: string[];
  /** Null where the provider cannot tell. */
  space: SnapshotSpace | null;
  /** Those of the paths that a snapshot would not hold: missing, or on another file system or subvolume. */
  outside: string[];
}

export interface VolumeSnapshot {
  name: string;
  /** `hidden` exists but is not exposed, `unfinished` has no record, and `removed` is a record whose snapshot is gone. */
  state: 'exposed' | 'hidden' | 'unfinished' | 'removed';
  record: string | null;
}

export interface SnapshotSpace {
  /** Of the pool or file system; for VSS, of the shadow storage. */
  usedBytes: number;
  limitBytes: number;
}
