import { type Hangs, isAnswered, SilentError, trackHangs } from '../../common/hangs.js';
import { silenceLimit, usualSilence } from '../../common/silence.js';
import { HOUR } from '../../common/units.js';
import { type CallOptions, callChild, type Lane } from './children.js';
import { type Jobs, type Progress, READS } from './jobs.js';

type Input<Name extends keyof Jobs> = Jobs[Name] extends (progress: Progress, ...input: infer Rest) => unknown
  ? Rest
  : never;

/** Runs a job of `jobs.ts` in a child process. Throws `SilentError` if the folder hangs, or is known to. */
export type Disk = <Name extends keyof Jobs>(
  name: Name,
  ...input: Input<Name>
) => Promise<Awaited<ReturnType<Jobs[Name]>>>;

/** By root. A folder gets an entry when it first hangs. */
const hangs = new Map<string, Hangs>();

/**
 * Runs jobs on the files below `root`. Hangs are tracked for the root as a whole. `bytes` become a job's last argument.
 */
export function diskAt(root: string, onProgress?: Progress, bytes?: CallOptions['bytes']): Disk {
  const run = async (name: keyof Jobs, ...input: unknown[]): Promise<unknown> => {
    if (name.startsWith('copy.')) return callChild(copyLane(root), name, input);
    const kind = name in READS ? name : 'write';
    hangs.get(root)?.check(kind);
    try {
      return await callChild({ root, name: 'look', limit: silenceLimit, keepsAlive: true }, name, input, {
        onProgress,
        bytes,
      });
    } catch (error) {
      if (error instanceof SilentError) noteHang(root, kind, input, error);
      throw error;
    }
  };
  return run as Disk;
}

/**
 * For jobs that may rightly be silent for long, and whose caller has its own `deadline`. After that, the usual limit
 * applies.
 */
export function patientDiskAt(root: string, deadline: AbortSignal): Disk {
  const limit = (): number => (deadline.aborted ? silenceLimit() : HOUR / 2);
  const lane = { root, name: 'patient', limit, keepsAlive: true };
  return ((name, ...input) => callChild(lane, name, input)) as Disk;
}

/**
 * A transfer has its own stall timer, which also keeps this process alive. This long limit only cleans up a child that
 * the transfer has given up on.
 */
export function copyLane(root: string): Lane {
  return { root, name: 'copy', limit: () => HOUR / 2, keepsAlive: false };
}

function noteHang(root: string, kind: string, input: unknown[], error: Error): void {
  const known = hangs.get(root) ?? trackHangs();
  hangs.set(root, known);
  // A probe has a limit too and is then sent again, since one that is stuck in a mount that has been replaced is never
  // answered.
  const lane = { root, name: `probe ${kind}`, limit: () => 3 * usualSilence(), keepsAlive: false };
  const probe = () => (kind === 'write' ? callChild(lane, 'statfs', [root]) : callChild(lane, kind, input));
  known.note(kind, error, () => isAnswered(probe()));
}
