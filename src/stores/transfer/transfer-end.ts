import type { Checksum } from './checksum.js';
import type { ObjectLink, SinkLink } from './links.js';

/** What one side of a copy is given while it works. */
export interface Flow {
  /** Fires on cancellation and on a stall. */
  signal: AbortSignal;
  /** Reports progress inside a long step, which would otherwise count as a stall. */
  alive(): void;
  /** Hands a chunk back in pieces, no faster than the bandwidth limit allows. */
  pace(chunk: Buffer): AsyncIterable<Buffer> | Iterable<Buffer>;
}

export interface SourceFile {
  size: number;
  /** Changes whenever the contents may have. Only a transfer of the same version is resumed. */
  version: string;
  /** Whether to compress it on the way. */
  compress: boolean;
  /**
   * The source has no checksum of its own, and reading it again means downloading it again. A resumed sink then
   * checksums the part that it holds.
   */
  isCostly?: boolean;
}

export interface Source extends SourceFile {
  /** From `start` to the end. Asking for a chunk may overwrite the one before. Throws if the file changes meanwhile. */
  read(start: number): AsyncIterable<Buffer>;
  /** Of the whole file, taken where it is kept. Without it, the checksum is that of what `read` gives. */
  checksum?(): Promise<string>;
}

export interface Sink {
  /** How much of the file is there already. Writing starts here. */
  offset: number;
  /** The running checksum of the first `offset` bytes, to be continued. Set only if the source `isCostly`. */
  heldChecksum?: Checksum;
  /** The chunk may be overwritten once this resolves, so a sink copies what it keeps. */
  write(chunk: Buffer): Promise<void>;
  /** Throws unless what it holds has this checksum. An object store's sink returns the names of its parts. */
  finish(checksum: string): Promise<string[]>;
  /** Lets go after a failure, keeping what a later attempt can use. */
  abandon(): Promise<void>;
}

export type OpenSource = (flow: Flow) => Promise<Source>;
export type OpenSink = (file: SourceFile, flow: Flow) => Promise<Sink>;

/** Identifies a file's contents. The checksum is that of `startChecksum`, in 32 hex digits. */
export interface Digest {
  checksum: string;
  bytes: number;
}

/** An agent of version 1 gives no `digest`. */
export type Outcome = { parts: string[]; digest?: Digest } | { error: Error };

/** Transfers with the same `id` share `rate`, in bytes a second. */
export interface Lane {
  id: string;
  rate: number;
}

export interface CopyOptions {
  compress: boolean;
  stallTimeout: number;
  replace?: boolean;
  signal?: AbortSignal;
  onProgress?(bytes: number, total: number): void;
}

export type ReadOptions = Pick<CopyOptions, 'stallTimeout' | 'signal' | 'onProgress'>;

/** A destination, made ready for one file. */
interface Target {
  open: OpenSink;
  /** Lets an agent write the file instead of this process. */
  link?: SinkLink;
  /** Makes the file appear, where the sink cannot. */
  commit?(parts: string[]): Promise<void>;
  /** After a failure, keeps what a later attempt needs. It never throws. */
  suspend?(): Promise<void>;
}

/** An agent, which moves bytes so that the controller need not. */
export interface Courier {
  id: string;
  send(path: string, to: { link: SinkLink; lane?: Lane }[], options: CopyOptions): Promise<Outcome[]>;
  fetch(path: string, from: ObjectLink, lane: Lane | undefined, options: CopyOptions): Promise<Digest | undefined>;
  /**
   * Reads a file through on the agent's host. Undefined if a `lane` is given and the agent is too old to limit its
   * speed.
   */
  readThrough(path: string, lane: Lane | undefined, options: ReadOptions): Promise<Digest | undefined>;
  setRate(lane: Lane): Promise<void>;
}

/** A store's part in transfers. */
export interface TransferEnd {
  /** Names the place, in messages and for sharing a bandwidth limit. Holds no secret. */
  id: string;
  sizeOf(path: string): Promise<number>;
  source(path: string, options: CopyOptions): OpenSource;
  /** Lets an agent read the file instead of this process. */
  sourceLink?(path: string): Promise<ObjectLink | undefined>;
  target(path: string, size: () => Promise<number>, options: CopyOptions): Promise<Target>;
  /** Writes or replaces a small file, where that takes fewer requests than a transfer. */
  put?(path: string, bytes: Buffer): Promise<void>;
  courier?: Courier;
}
