import { PowerbakError } from '../common/errors.js';

/** Names that Windows takes for devices. */
export const RESERVED_ON_WINDOWS = /^(con|prn|aux|nul|com\d|lpt\d)$/i;

/** Windows reads these as separators, drives, streams, or other spellings of a name. */
const SPECIAL_ON_WINDOWS = /[\\:]|[. ]$/;

/** Refuses a path that could name anything but one entry below a store's root, and returns its parts. */
export function checkStorePath(path: string, windows = false): string[] {
  const parts = path.split('/');
  const leads = (part: string): boolean => part === '' || part === '.' || part === '..' || part.includes('\0');
  const isSpecial = (part: string): boolean => SPECIAL_ON_WINDOWS.test(part) || RESERVED_ON_WINDOWS.test(part);
  if (parts.some((part) => leads(part) || (windows && isSpecial(part)))) {
    throw new PowerbakError(
      `"${path}" is not a path inside the store`,
      'Give a relative path, with / and without "..".',
    );
  }
  return parts;
}
