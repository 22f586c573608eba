import type { IncomingMessage } from 'node:http';
import { codeOf, PowerbakError } from '../../common/errors.js';

interface Call {
  method?: string;
  headers?: Record<string, string>;
  body?: string;
  signal?: AbortSignal;
}

/**
 * Calls a URL that is itself a secret. No error from here quotes the URL, or the answer, which might repeat it.
 * Redirects are not followed.
 */
export async function callSecretUrl(url: string, call: Call, timeout: number): Promise<void> {
  const address = url.trim();
  if (!/^https?:\/\//i.test(address) || !URL.canParse(address))
    throw new Error('its secret is not an http or https URL');
  // Node 20's `fetch` cannot use a proxy, so this goes through powerbak's own pool.
  const { poolFor } = await import('../../stores/http/https-pool.js');
  const agent = poolFor(address);
  const { request: start } = await (agent ? import('node:https') : import('node:http'));
  const request = start(address, {
    method: call.method,
    headers: { 'user-agent': 'powerbak', ...call.headers },
    agent,
  });
  let giveUp = (): void => {};
  const answer = new Promise<IncomingMessage>((resolve, reject) => {
    giveUp = () => reject(new Error('there was no answer'));
    request.on('response', resolve).on('error', (error) => {
      const cause = error instanceof PowerbakError ? 'check HTTPS_PROXY' : (codeOf(error) ?? 'check the URL');
      reject(new Error(`the request failed (${cause})`));
    });
  });
  const timer = setTimeout(giveUp, timeout);
  call.signal?.addEventListener('abort', giveUp);
  try {
    request.end(call.body);
    const { statusCode = 0 } = await answer;
    if (statusCode < 200 || statusCode >= 300) throw new Error(`the answer was HTTP ${statusCode}`);
  } finally {
    clearTimeout(timer);
    call.signal?.removeEventListener('abort', giveUp);
    request.destroy();
  }
}
