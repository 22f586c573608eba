// What powerbak's child processes share. They exist to make calls that may never return.

/** The hint for a child that could not start, or that died. */
export const CHILD_FAILED_HINT = "Check this machine's memory and its limit on processes, then run again.";

/** Ends this child at once. An orderly exit would wait for any thread that is stuck in a call. */
export function die(): void {
  process.kill(process.pid, 'SIGKILL');
}

/** Gives `receive` each message from the parent, and ends with the parent. Returns the function that replies. */
export function serveParent<Request, Reply>(receive: (request: Request) => void): (reply: Reply) => void {
  // Terminals and systemd signal the whole group, and the parent may still need this child to finish its work.
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => {});
  process.on('disconnect', die).on('message', receive);
  return (reply) => void process.send?.(reply, (error: Error | null) => error && die());
}
