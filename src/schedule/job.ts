/** A run of powerbak that the system is to start. */
export interface Job {
  name: string;
  /** The program and its arguments, with full paths. */
  command: string[];
  folder: string;
  user: string;
  /** Without it, the command is a loop that starts with the machine. */
  every?: number | undefined;
  /** Minutes after local midnight. */
  start?: number | undefined;
  runLevel?: 'limited' | 'highest' | undefined;
  envFile?: string | undefined;
}

export interface JobFile {
  name: string;
  text: string;
}

/** Marks each file that powerbak writes, so that it never overwrites somebody else's. */
export const SIGNATURE = 'Written by powerbak schedule';
