/** The bytes of one backup set, between two filemarks. */
export interface Extent {
  start: number;
  end: number;
}

/** Finds the three blocks that hold all of a header, in a plain or a compressed file. */
export interface Container {
  /** `TAPE` */
  readLabel(): Promise<Buffer>;
  /** `SSET` */
  readOpening(set: Extent): Promise<Buffer>;
  /** `MSLS`. The copy at the start of a set has other LSNs and no finish time. */
  readTrailer(set: Extent): Promise<Buffer>;
}

/** Enough for a label or an opening block whose names and descriptions are as long as SQL Server allows. */
export const LEADING_BLOCK_BYTES = 2048;

/** A trailer takes about 1.2 KB for each database file, and a database has at most 32,767 of them. */
export const MAX_TRAILER_BYTES = 64 * 1024 * 1024;
