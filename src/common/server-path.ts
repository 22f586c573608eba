// A SQL Server's paths follow its own system, not the controller's, so node:path's defaults do not apply.

export function isUrl(path: string): boolean {
  return /^(https|s3):\/\//i.test(path);
}

export function isWindowsPath(path: string): boolean {
  return /^([a-z]:|\\\\)/i.test(path);
}

/** Adds a `/`-separated relative path to a folder or URL, with the folder's own separator. */
export function joinServerPath(folder: string, relative: string): string {
  const separator = isWindowsPath(folder) ? '\\' : '/';
  if (relative === '') return folder;
  return folder.replace(/[\\/]+$/, '') + separator + (separator === '/' ? relative : relative.replaceAll('/', '\\'));
}

/** The `/`-separated path of `path` below `folder`, or undefined if it is elsewhere. */
export function relativeServerPath(folder: string, path: string): string | undefined {
  const windows = isWindowsPath(folder);
  const slashed = (text: string): string => (windows ? text.replaceAll('\\', '/') : text);
  const prefix = `${slashed(folder).replace(/\/+$/, '')}/`;
  const whole = slashed(path);
  const inside = windows ? whole.toLowerCase().startsWith(prefix.toLowerCase()) : whole.startsWith(prefix);
  return inside
    ? whole
        .slice(prefix.length)
        .replace(/\/{2,}/g, '/')
        .replace(/^\//, '')
    : undefined;
}

/** Whether the folder `inner` is `outer` or lies below it. */
export function isFolderWithin(inner: string, outer: string): boolean {
  return relativeServerPath(outer, joinServerPath(inner, 'x')) !== undefined;
}

function lastSeparator(path: string): number {
  let index = path.length - 1;
  while (index >= 0 && path[index] !== '/' && path[index] !== '\\') index--;
  return index;
}

export function baseName(path: string): string {
  return path.slice(lastSeparator(path) + 1);
}

export function folderOf(path: string): string {
  const index = lastSeparator(path);
  if (index < 0) return '';
  // A root keeps its separator: `D:` alone would mean the drive's current folder.
  return path.slice(0, index === 0 || path[index - 1] === ':' ? index + 1 : index);
}
