import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { codeOf } from '../common/errors.js';
import type { ServerOptions } from './options.js';

// What a sandbox leaves in its folder, so that another terminal can reach it with nothing copied by hand.

/** The name starts with a dot, so that powerbak skips it when it reads the folder as YAML. */
export const OWN_FOLDER = '.powerbak-sandbox';
export const CERTIFICATE_FILE = `${OWN_FOLDER}/certificate.pem`;
const LOGINS_FILE = `${OWN_FOLDER}/logins.json`;

export interface Address {
  host: string;
  port: number;
  user: string;
  password: string;
  /** In PEM form, if the server has TLS. */
  certificate?: string;
}

export interface PublishedLogin {
  name: string;
  port: number;
  user: string;
  tls: 'off' | 'verify' | 'strict';
}

interface Published {
  pid: number;
  logins: PublishedLogin[];
}

export function passwordFile(server: string): string {
  return `${OWN_FOLDER}/${server}.password`;
}

export function publishLogins(
  dir: string,
  addresses: Record<string, Address>,
  options: Record<string, ServerOptions>,
): PublishedLogin[] {
  const logins = Object.entries(addresses).map(([name, { port, user, password, certificate }]): PublishedLogin => {
    writeOwnFile(dir, passwordFile(name), password);
    if (certificate) writeOwnFile(dir, CERTIFICATE_FILE, certificate);
    const tls = options[name]?.tls ?? 'off';
    return { name, port, user, tls: tls === 'on' ? 'verify' : tls };
  });
  writeOwnFile(dir, LOGINS_FILE, JSON.stringify({ pid: process.pid, logins } satisfies Published));
  return logins;
}

/**
 * The sandbox that is running in `dir`, if any. A stopped one leaves its files, so that commands report only that a
 * server is down, and not a missing password file.
 */
export function runningSandbox(dir: string): Published | undefined {
  const published = readOwnFile<Published>(dir, LOGINS_FILE);
  return published && isAlive(published.pid) ? published : undefined;
}

/** Deletes the file first, since an old one would keep its mode, and a link would be followed. */
export function writeOwnFile(dir: string, file: string, text: string): void {
  mkdirSync(join(dir, OWN_FOLDER), { recursive: true, mode: 0o700 });
  rmSync(join(dir, file), { force: true });
  writeFileSync(join(dir, file), text, { flag: 'wx', mode: 0o600 });
}

export function readOwnFile<T>(dir: string, file: string): T | undefined {
  try {
    return JSON.parse(readFileSync(join(dir, file), 'utf8')) as T;
  } catch (error) {
    if (error instanceof SyntaxError || codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return undefined;
    throw error;
  }
}

function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}
