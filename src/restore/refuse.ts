import { messageOf, PowerbakError } from '../common/errors.js';
import type { Problem } from '../common/problem.js';
import { failureOf } from '../sqlserver/sql-error.js';

/** Ends the restore of one database with a problem that has a code of its own. */
export class Refused extends PowerbakError {
  readonly code: string;

  constructor({ code, message, hint }: Pick<Problem, 'code' | 'message' | 'hint'>) {
    super(message, hint);
    this.name = 'Refused';
    this.code = code;
  }
}

/** The result of `work`, or undefined if it throws `Refused`. */
export function unlessRefused<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch (error) {
    if (error instanceof Refused) return undefined;
    throw error;
  }
}

export function problemFrom(error: unknown, subject: Pick<Problem, 'server' | 'database'> = {}): Problem {
  if (!(error instanceof PowerbakError)) throw error;
  const problem = {
    code: 'restore-failed',
    severity: 'error',
    ...subject,
    message: messageOf(error),
    hint: error.hint,
  } as const;
  return error instanceof Refused ? { ...problem, code: error.code } : problem;
}

/** Without the certificate, a server may refuse even to read a backup's header or list its files. */
export function explainCertificate(error: unknown, server: string): unknown {
  if (failureOf(error) !== 'certificate') return error;
  return new Refused({
    code: 'certificate-missing',
    message: `The backups need a certificate that ${server} lacks: ${messageOf(error)}`,
    hint: `Create it in master on ${server}, from a backup of the certificate with its private key.`,
  });
}
