import { readFileSync } from 'node:fs';
import { codeOf, messageOf, PowerbakError } from '../common/errors.js';
import { decodeText } from './decode-text.js';
import type { Secret } from './desired-state.js';

/** Call it each time a connection needs the value, so that a rotated secret is picked up. */
export function readSecret(secret: Secret): string {
  return 'env' in secret ? fromEnvironment(secret.env) : fromFile(secret.file);
}

function fromEnvironment(name: string): string {
  const value = process.env[name];
  if (value) return value;
  throw new PowerbakError(
    `The environment variable ${name} is ${value === undefined ? 'not set' : 'empty'}.`,
    `Set ${name} to the secret in the environment that runs powerbak.`,
  );
}

function fromFile(path: string): string {
  const { text, guessed } = decodeText(readBytes(path));
  if (guessed) throw new PowerbakError(`The secret file ${path} is in a legacy code page.`, 'Save it as UTF-8.');
  // Spaces may be part of a password; the line ending that an editor or `echo` adds is not.
  const value = text.replace(/[\r\n]+$/, '');
  if (value === '') throw new PowerbakError(`The secret file ${path} is empty.`, 'Put the secret in it, on one line.');
  return value;
}

function readBytes(path: string): Buffer {
  try {
    return readFileSync(path);
  } catch (cause) {
    throw cannotRead(`The secret file ${path}`, cause);
  }
}

/** The error for a file of credentials. `file` names it, as the start of a sentence. */
export function cannotRead(file: string, cause: unknown): PowerbakError {
  return new PowerbakError(
    `${file} ${codeOf(cause) === 'ENOENT' ? 'does not exist' : `cannot be read: ${messageOf(cause)}`}.`,
    'Check the path, and that the account that runs powerbak may read the file.',
    { cause },
  );
}
