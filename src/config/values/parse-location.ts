import { homedir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { PowerbakError } from '../../common/errors.js';
import { isUrl, isWindowsPath } from '../../common/server-path.js';

// No message here repeats its input, since people paste tokens and passwords into addresses.

export function parseLocalPath(text: string, yamlFile: string): string {
  // Left as it is, so that a pipeline on Linux can check the YAML of a controller on Windows.
  if (isWindowsPath(text) && process.platform !== 'win32') return text;
  return /^~[\\/]/.test(text) ? join(homedir(), text.slice(2)) : resolve(dirname(yamlFile), text);
}

export function parseServerPath(text: string): string {
  if (/^([a-z]:[\\/]|\\\\[^\\]+\\[^\\]|\/)/i.test(text)) return text;
  throw new PowerbakError(
    'This is not a full path.',
    'Write it as the SQL Server sees it, such as D:\\Backup, \\\\nas\\share or /var/opt/mssql/backup.',
  );
}

export function parseStorePath(text: string): string {
  return isUrl(text) ? parseUrl(text, /^(https|s3):$/) : parseServerPath(text);
}

export function parseUrl(text: string, protocols = /^https?:$/): string {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url?.host || !protocols.test(url.protocol)) {
    throw new PowerbakError('This is not a URL.', 'Write it like https://host.example.com:8443.');
  }
  if (url.username || url.password || url.search || url.hash) {
    throw new PowerbakError(
      'The URL holds a login or a query, which may be a secret.',
      'Give the address alone, and the secret under its own key, as { env: NAME } or { file: PATH }.',
    );
  }
  return text.replace(/\/+$/, '');
}

export interface Address {
  host: string;
  port?: number;
  instance?: string;
}

/** A server's address as people type it: `sql1`, `sql1\INSTANCE`, `sql1,1433`, `tcp:sql1,1433`, `[::1]:1433`. */
export function parseAddress(written: string): Address {
  const text = written.trim().replace(/^tcp:/i, '');
  const match =
    /^([\p{L}\p{N}_.-]+|\(local\)|\[[\da-f:.]+\])(?:\\([\p{L}\p{N}_$#-]+))?(?:\s*[,:]\s*(\d+))?$/iu.exec(text) ??
    /^([\da-f]*:[\da-f]*:[\da-f:.]*)(?:\\([\w$#-]+))?(?:\s*,\s*(\d+))?$/i.exec(text);
  const [, name, instance, port] = match ?? [];
  if (name === undefined || (port !== undefined && (Number(port) < 1 || Number(port) > 65_535))) {
    const hint = 'Write it like sql1.example.com, sql1\\INSTANCE or sql1,1433.';
    throw new PowerbakError("This is not a server's address.", hint);
  }
  const host = /^(\.|\(local\))$/i.test(name) ? 'localhost' : name.replace(/^\[|\]$/g, '');
  // As in Microsoft's drivers, a port makes the instance's name needless.
  if (port !== undefined) return { host, port: Number(port) };
  return instance === undefined || /^MSSQLSERVER$/i.test(instance) ? { host } : { host, instance };
}
