import { setTimeout as sleep } from 'node:timers/promises';
import { PowerbakError } from './errors.js';
import { noAnswerFor, SLOW_HINT, silenceLimit, usualSilence, watchSilence } from './silence.js';

/** A server, store or volume gave no answer in time, as opposed to answering with an error. */
export class SilentError extends PowerbakError {
  constructor(name: string, limit: number, hint: string) {
    super(`${name}: ${noAnswerFor(limit)}`, `${hint} ${SLOW_HINT}`);
    this.name = 'SilentError';
  }
}

/** Whether the call got any answer. An error other than `SilentError` counts as one. */
export function isAnswered(call: Promise<unknown>): Promise<boolean> {
  return call.then(
    () => true,
    (error) => !(error instanceof SilentError),
  );
}

/**
 * Which kinds of call to one server or store are known to hang. Kinds are kept apart so that one bad file does not
 * hide a whole store; but while `list` hangs, all do.
 */
export interface Hangs {
  /** If calls of this kind are known to hang, throws the error of the one that hung. */
  check(kind: string): void;
  /**
   * Records that this kind hangs. `probe` is then run again and again, one at a time, and `check` throws until it
   * returns true.
   */
  note(kind: string, error: Error, probe: (closed: AbortSignal) => Promise<boolean>): void;
  /** Calls off the probes. */
  close(): void;
}

export function trackHangs(): Hangs {
  const hung = new Map<string, Error>();
  const closing = new AbortController();
  return {
    check(kind) {
      const error = hung.get(kind) ?? hung.get('list');
      if (error) throw error;
    },
    async note(kind, error, probe) {
      if (hung.has(kind)) return;
      hung.set(kind, error);
      while (!closing.signal.aborted && !(await probe(closing.signal))) await sleep(100, undefined, { ref: false });
      hung.delete(kind);
    },
    close: () => closing.abort(),
  };
}

/** A call that stops when `signal` fires, and calls `alive` while data flows. */
export type Watched<T> = (signal: AbortSignal, alive: () => void) => Promise<T>;

export interface Guard {
  /**
   * Runs `call`, and throws `SilentError` if it stays silent too long. Later calls of that kind then fail at once,
   * until `probe` gets an answer. The probe is repeated, so it must only read.
   */
  run<T>(kind: string, call: Watched<T>, probe?: Watched<unknown>): Promise<T>;
  close(): void;
}

/** Guards the calls to something on the network, which may be silent for `patience` times the usual limit. */
export function guardCalls(name: string, hint: string, patience = 1): Guard {
  const hangs = trackHangs();

  function attempt<T>(call: Watched<T>, closed?: AbortSignal): Promise<T> {
    const stopping = new AbortController();
    const stop = (): void => stopping.abort();
    const { promise, reject } = rejectable();
    const watch = watchSilence((silence) => {
      const limit = silenceLimit(patience * usualSilence());
      if (silence < limit) return;
      reject(new SilentError(name, limit, hint));
      stop();
    });
    closed?.addEventListener('abort', stop);
    return Promise.race([promise, (async () => call(stopping.signal, watch.heard))()]).finally(() => {
      watch.stop();
      closed?.removeEventListener('abort', stop);
    });
  }

  return {
    async run(kind, call, probe = call) {
      hangs.check(kind);
      try {
        return await attempt(call);
      } catch (error) {
        if (error instanceof SilentError) hangs.note(kind, error, (closed) => isAnswered(attempt(probe, closed)));
        throw error;
      }
    },
    close: hangs.close,
  };
}

/** A promise that can only be rejected, to race against a call that may never settle. */
export function rejectable(): { promise: Promise<never>; reject(error: Error): void } {
  let reject: (error: Error) => void = () => {};
  const promise = new Promise<never>((_, fail) => {
    reject = fail;
  });
  return { promise, reject };
}
