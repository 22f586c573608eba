import { once } from 'node:events';
import type { BackupSet } from '../../files/backup-set.js';
import type { Delay } from '../../options.js';
import { message, sqlError } from '../../sql/errors.js';
import type { Device } from '../history.js';
import type { Options } from '../options.js';
import { pause } from '../sessions.js';
import type { Server, Session } from '../state.js';
import { transferSizeRange } from './url-devices.js';

// What BACKUP and RESTORE have in common.

export const TRANSFER_OPTIONS = `CHECKSUM NO_CHECKSUM STOP_ON_ERROR CONTINUE_AFTER_ERROR RESTART STATS STATS= BUFFERCOUNT=
  BLOCKSIZE= MAXTRANSFERSIZE= MEDIANAME= REWIND NOREWIND UNLOAD NOUNLOAD NORECOVERY STANDBY= CREDENTIAL=`;

export const TRANSFER_CONFLICTS = [
  ['CHECKSUM', 'NO_CHECKSUM'],
  ['STOP_ON_ERROR', 'CONTINUE_AFTER_ERROR'],
  ['RECOVERY', 'NORECOVERY', 'STANDBY'],
];

export function checkTransferOptions(server: Server, options: Options, devices: Device[]): void {
  const check = (name: string, valid: (value: number) => boolean): void => {
    const value = options.number(name);
    if (value !== undefined && !valid(value)) throw sqlError(3217, name);
  };
  const [least, most] = transferSizeRange(server, devices.find(({ kind }) => kind === 'URL')?.path);
  check('MAXTRANSFERSIZE', (size) => size % 65_536 === 0 && size >= least && size <= most);
  check('BLOCKSIZE', (size) => Number.isInteger(Math.log2(size)) && size >= 512 && size <= 65_536);
  check('BUFFERCOUNT', (count) => count >= 1);
  check('STATS', (step) => step >= 1 && step <= 100);
  for (const name of ['BACKUP_OPTIONS', 'RESTORE_OPTIONS'].filter(options.has)) {
    try {
      JSON.parse(options.text(name) ?? '');
    } catch {
      throw sqlError(3217, name);
    }
  }
}

export function delayOf(
  delay: Delay | undefined,
  database: string,
  type: BackupSet['type'],
): number | Promise<unknown> | undefined {
  return typeof delay === 'function' ? delay(database, ({ D: 'full', I: 'diff', L: 'log' } as const)[type]) : delay;
}

/** Takes as long as a fault asks, reporting progress if STATS is given. Throws if the request is cancelled. */
export async function takeTime(
  session: Session,
  options: Options,
  delay: number | Promise<unknown> | undefined,
): Promise<void> {
  const step = options.number('STATS') ?? 10;
  const signal = session.request?.signal;
  for (let percent = step; percent <= 100; percent += step) {
    if (typeof delay === 'number' && delay > 0) await pause(session, (delay * step) / 100);
    if (options.has('STATS')) session.output.message(message(3211, percent));
    signal?.throwIfAborted();
    if (typeof delay === 'object' && percent === step)
      await Promise.race([delay, ...(signal ? [once(signal, 'abort')] : [])]);
  }
  signal?.throwIfAborted();
}

export function reportSuccess(
  { output }: Session,
  statement: string,
  name: string,
  set: BackupSet,
  position: number,
): void {
  const pages = Math.ceil(set.bytes / 8192);
  const files = set.files.filter(({ type }) => set.type !== 'L' || type === 'L');
  for (const file of files) output.message(message(4035, file === files[0] ? pages : 0, name, file.name, position));
  output.message(
    message(
      3014,
      set.type === 'I' && statement.startsWith('BACKUP') ? `${statement} WITH DIFFERENTIAL` : statement,
      pages,
    ),
  );
}
