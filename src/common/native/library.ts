import type Koffi from 'koffi';
import { messageOf, PowerbakError } from '../errors.js';

export type CType = Parameters<typeof Koffi.pointer>[1];
export type Pointer = bigint | null;
/** Runs on a thread of Node's pool, and gives the function's status. */
export type CFunction = (...input: unknown[]) => Promise<number>;

export interface Library {
  koffi: typeof Koffi;
  declare(name: string, takes: CType[], returns?: CType): CFunction;
}

/** The Kerberos library keeps large buffers on the stack. */
const STACK_BYTES = 1 << 20;

let loading: Promise<typeof Koffi> | undefined;

async function loadKoffi(): Promise<typeof Koffi> {
  const { default: koffi } = await import('koffi').catch((error: unknown) => {
    throw new PowerbakError(
      `auth: windows needs the package koffi, which cannot be loaded (${messageOf(error).split('\n')[0]}).`,
      'Install powerbak again on this machine, without --omit=optional, or use auth: ntlm with a password.',
    );
  });
  koffi.config({ async_stack_size: STACK_BYTES });
  return koffi;
}

/** Loads one of the system's libraries, or with `null` takes those that Node has. `hint` says how to get it. */
export async function loadLibrary(file: string | null, hint = 'Repair the operating system.'): Promise<Library> {
  loading ??= loadKoffi();
  const koffi = await loading;
  const explained = <T>(load: () => T): T => {
    try {
      return load();
    } catch (error) {
      throw new PowerbakError(`auth: windows needs ${file}, which cannot be loaded (${messageOf(error)}).`, hint);
    }
  };
  const library = explained(() => koffi.load(file));
  // Holds the arguments of running calls, so that the garbage collector frees no buffer that another thread is using.
  const inUse = new Set<unknown[]>();
  return {
    koffi,
    declare(name, takes, returns = 'uint32') {
      // `__stdcall` matters only on 32-bit Windows. koffi ignores it elsewhere.
      const call = explained(() => library.func('__stdcall', name, returns, takes));
      return (...input) =>
        new Promise<number>((resolve, reject) => {
          inUse.add(input);
          call.async(...input, (error: unknown, status: number) => (error ? reject(error) : resolve(status)));
        }).finally(() => inUse.delete(input));
    },
  };
}

/** Wraps `load` so that it runs at the first call, and later calls share its result. */
export function onFirstUse<T>(load: () => Promise<T>): () => Promise<T> {
  let loaded: Promise<T> | undefined;
  return () => (loaded ??= load());
}
