import { access, constants } from 'node:fs/promises';
import {
  bindingsOf,
  bytesIn,
  type Filled,
  GSS,
  KERBEROS,
  loadGssapi,
  PRINCIPAL_NAME,
  storeOf,
} from '../../common/native/gssapi.js';
import type { Pointer } from '../../common/native/library.js';
import { cannotRead } from '../../config/read-secret.js';
import type { Exchange, Target } from './exchange.js';
import { type Cause, TokenError } from './failures.js';

/** The minor codes count up from here. Those below 128 are the protocol's own, from RFC 4120. */
const FIRST_CODE = -1765328384;
const CAUSES: [Cause, ...number[]][] = [
  ['unknown-account', 6],
  ['unknown-spn', 7],
  ['no-cipher', 14],
  ['barred-account', 1, 18, 23],
  ['wrong-key', 24, 31, 210],
  ['expired', 32],
  ['clock-skew', 33, 37, 148],
  ['no-ticket', 141, 181, 195],
  ['no-realm', 136, 154, 220, 224],
  ['no-kdc', 156],
];
const MAJOR_CAUSES = new Map<number, Cause>([
  [7 << 16, 'no-ticket'],
  [11 << 16, 'expired'],
]);
const STATUS = { major: 1, minor: 2 };

/** It sends plain Kerberos, as Microsoft's JDBC driver does. SPNEGO would hide the causes, and has no NTLM to offer here. */
export async function gssapiExchange({ login, host, port, binding }: Target, spn: string): Promise<Exchange> {
  const gss = await loadGssapi();
  const handle = (): [Pointer] => [null];
  const [account, service, credential, context] = [handle(), handle(), handle(), handle()];

  async function check({ major, minor }: { major: number; minor: number }, cause?: Cause): Promise<void> {
    if (major === GSS.complete || major === GSS.continueNeeded) return;
    const text: Filled = {};
    await gss.displayStatus(minor || major, minor ? STATUS.minor : STATUS.major, KERBEROS, [0], text);
    const [known] = CAUSES.find((codes) => codes.includes(minor - FIRST_CODE)) ?? [];
    throw new TokenError(cause ?? known ?? MAJOR_CAUSES.get(major), String(await gss.take(text)));
  }
  const importName = async (name: string, into: [Pointer]): Promise<void> =>
    check(await gss.importName(bytesIn(Buffer.from(name)), PRINCIPAL_NAME, into));

  async function acquire(): Promise<void> {
    const { keytab, principal } = login;
    if (keytab) await checkKeytab(keytab);
    // An empty realm means the account's own, whose KDC refers to any other.
    await importName(spn.includes('@') ? spn : `${spn}@`, service);
    if (principal) await importName(principal, account);
    // The library fills the cache from the keytab, and again before the ticket expires. No other login shares it.
    const ccache = `MEMORY:${JSON.stringify([host, port, keytab, principal])}`;
    const store = storeOf(keytab ? { client_keytab: `FILE:${keytab}`, ccache } : {});
    const mechanisms = { count: 1, elements: KERBEROS };
    await check(await gss.acquireCredential(account[0], 0, mechanisms, GSS.initiate, store, credential, null, null));
  }

  return {
    async step(input) {
      if (!input) await acquire();
      const output: Filled = {};
      const status = await gss.initiate(
        ...[credential[0], context, service[0], KERBEROS, GSS.mutual, 0, bindingsOf(binding), bytesIn(input)],
        ...[null, output, null, null],
      );
      const token = await gss.take(output);
      await check(status, input && 'wrong-server');
      return { token, isComplete: status.major === GSS.complete };
    },
    async close() {
      if (context[0]) await gss.deleteContext(context, null);
      if (credential[0]) await gss.releaseCredential(credential);
      for (const name of [account, service]) if (name[0]) await gss.releaseName(name);
    },
  };
}

/** Checks first, since for an unreadable keytab Kerberos would say only that it has no credentials. */
async function checkKeytab(path: string): Promise<void> {
  await access(path, constants.R_OK).catch((error: unknown) => {
    throw cannotRead(`The keytab ${path}`, error);
  });
}
