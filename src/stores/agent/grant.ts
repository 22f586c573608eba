import { createHash, createHmac, timingSafeEqual } from 'node:crypto';

/**
 * Permission to write one file to an agent, signed with that agent's token. A sending agent gets this, and never the
 * token.
 */
export interface Grant {
  folder: string;
  path: string;
  replace: boolean;
  /** By the receiving agent's clock. An upload that has started may run past it. */
  expires: number;
}

const signatureOf = (payload: string, token: string): string =>
  createHmac('sha256', token).update(`grant.${payload}`).digest('base64url');

export function signGrant(grant: Grant, token: string): string {
  const payload = Buffer.from(JSON.stringify(grant)).toString('base64url');
  return `${payload}.${signatureOf(payload, token)}`;
}

/** The grant, if it is genuine. It may have expired. */
export function readGrant(text: string, token: string): Grant | undefined {
  const [payload = '', signature = ''] = text.split('.');
  if (!sameSecret(signature, signatureOf(payload, token))) return undefined;
  return JSON.parse(Buffer.from(payload, 'base64url').toString());
}

export function sameSecret(given: string, expected: string): boolean {
  const digest = (text: string): Buffer => createHash('sha256').update(text).digest();
  return timingSafeEqual(digest(given), digest(expected));
}
