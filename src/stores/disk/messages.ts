import { messageOf, PowerbakError } from '../../common/errors.js';
import { UnreadableBackupError } from '../../media/backup-file.js';

/**
 * The descriptors of two pipes for file contents, which would cost ten times as much to send in messages. They are not
 * standard input and output, where a module preloaded by NODE_OPTIONS might add bytes of its own.
 */
export const PIPES = { there: 4, back: 5 };

/** `there` is to the child and `back` is from it. For `back`, the job's result says how many bytes follow. */
export type Direction = keyof typeof PIPES;

/** The most bytes of one job for which the child reuses a buffer. */
export const PART_BYTES = 1024 * 1024;

export interface Request {
  id: number;
  name: string;
  input: unknown[];
  /** The job gets a buffer of this length as its last argument: filled from the pipe, or to fill. */
  bytes?: { length: number; direction: Direction };
}

/** A child's first message is `ready`. While `openFiles` is above 0, the child is not handed to another lane. */
export type Reply =
  | { ready: true }
  | { id: number; part: unknown }
  | { id: number; openFiles: number; result: unknown }
  | { id: number; openFiles: number; error: PackedError };

type PackedError = { message: string; hint?: string; reason?: UnreadableBackupError['reason'] };

/** Cloning an error would lose its class, and fields such as `code`. */
export function packError(error: unknown): PackedError {
  return { ...(error instanceof Error ? error : {}), message: messageOf(error) };
}

export function unpackError(packed: PackedError): Error {
  const { message, hint, reason } = packed;
  if (hint === undefined) return Object.assign(new Error(message), packed);
  const error = reason ? new UnreadableBackupError(reason, message, hint) : new PowerbakError(message, hint);
  return Object.assign(error, packed);
}
