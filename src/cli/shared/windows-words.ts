// Windows shells leave quotes and wildcards for the program to sort out. No Windows path may hold a `"`, a `*` or a
// `?`, so a real path is never misread.
import { readdirSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { PowerbakError } from '../../common/errors.js';

/**
 * Tab completion ends a folder with a backslash. In `"D:\My Backups\"`, as cmd and Windows PowerShell pass it on, that
 * escapes the quote, and the rest of the line becomes part of the path.
 */
export function mendQuotes(words: string[], platform = process.platform): string[] {
  if (platform !== 'win32') return words;
  return words.map((word) => {
    const [, path, rest] = /^((?:--[a-z-]+=)?(?:[a-z]:|\.{0,2}\\)[^"]*)"(.*)$/is.exec(word) ?? [];
    if (path === undefined) return word;
    if (rest === '') return `${path}\\`;
    throw new PowerbakError(
      `The backslash that ends ${path}\\ hid the closing quote, so the words after it became part of the path.`,
      'Leave that last backslash out.',
    );
  });
}

/** Expands `*` and `?` in the last part of each path. A pattern that matches nothing stays, and is reported as missing. */
export function expandWildcards(paths: string[], platform = process.platform): string[] {
  if (platform !== 'win32') return paths;
  return paths.flatMap((path) => {
    const [folder, name] = [dirname(path), basename(path)];
    if (!/[*?]/.test(name)) return path;
    const escaped = name.replace(/[$()+.[\]^{|}]/g, '\\$&');
    const pattern = new RegExp(`^${escaped.replace(/\*+/g, '.*').replaceAll('?', '.')}$`, 'iu');
    const matches = namesIn(folder).filter((each) => pattern.test(each));
    return matches.length > 0 ? matches.sort().map((each) => join(folder, each)) : path;
  });
}

function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder);
  } catch {
    return [];
  }
}
