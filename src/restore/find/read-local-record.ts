import { readdir, readFile } from 'node:fs/promises';
import { codeOf, PowerbakError } from '../../common/errors.js';

/**
 * Reads the record beside a snapshot's folder, if the snapshot is still there. A folder that this machine may not list
 * counts as there, since only the server has to read it.
 */
export async function readLocalRecord(folder: string): Promise<string> {
  const hasFiles = await readdir(folder).then(
    (names) => names.length > 0,
    (error) => codeOf(error) !== 'ENOENT',
  );
  if (hasFiles) return readFile(`${folder}.json`, 'utf8');
  throw new PowerbakError('Only its record is there.', 'powerbak reconcile exposes it again, if it still exists.');
}
