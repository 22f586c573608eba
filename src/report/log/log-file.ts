import { appendFileSync, mkdirSync, renameSync, statSync } from 'node:fs';
import { EOL } from 'node:os';
import { dirname, join, parse } from 'node:path';

interface Limits {
  bytes: number;
  /** How many full files are kept beside the current one. */
  older: number;
}

const LIMITS: Limits = { bytes: 10 * 2 ** 20, older: 5 };
/** Without this mark, Windows PowerShell reads UTF-8 as the ANSI code page. */
const START = process.platform === 'win32' ? '\ufeff' : '';

/**
 * Appends to a log, and starts a new file when it is full. The rotating streams on npm write later and hold the file
 * open. This has written by the time it returns, so a process that is killed loses no line.
 */
export function appendToLog(path: string, text: string, limits = LIMITS): void {
  const size = statSync(path, { throwIfNoEntry: false })?.size;
  if (size === undefined) mkdirSync(dirname(path), { recursive: true });
  const isNew = !size || (size >= limits.bytes && rotate(path, limits.older));
  appendFileSync(path, (isNew ? START : '') + text.replace(/\r?\n/g, EOL));
}

/** False if the file cannot be moved, as on Windows while a viewer holds it. It then grows until it can. */
function rotate(path: string, older: number): boolean {
  const { dir, name, ext } = parse(path);
  const numbered = (number: number): string => join(dir, `${name}.${number}${ext}`);
  // The current file is moved first, since that is the move that may fail. Otherwise each failed try would push out one
  // more of the older files.
  if (!move(path, numbered(0))) return false;
  for (let number = older; number > 0; number--) move(numbered(number - 1), numbered(number));
  return true;
}

function move(from: string, to: string): boolean {
  try {
    renameSync(from, to);
    return true;
  } catch {
    return false;
  }
}
