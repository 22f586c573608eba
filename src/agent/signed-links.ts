import { PowerbakError } from '../common/errors.js';
import { isPrivateChannel } from '../common/hosts.js';
import type { MoveEvent } from '../stores/agent/protocol.js';
import type { Receipt, Renewal, SignedLink } from '../stores/transfer/links.js';
import { type Call, route } from './route.js';

/** The transfers that wait for a renewed link, keyed by the transfer's id and the link's position. */
const waiting = new Map<string, (renewal: Renewal) => void>();

/**
 * Checks a link that the controller sent. Its `renew` and `onReceipt` functions cannot travel as JSON, so they are
 * rebuilt here as messages to the controller.
 */
export function receiveLink<Link extends SignedLink & Renewal>(
  call: Call,
  id: unknown,
  position: number,
  link: Link,
): Link {
  checkChannels(link);
  if (typeof id !== 'string') return link;
  const tell = (event: MoveEvent): void => void call.emit(event);
  const key = `${id} ${position}`;
  call.response.once('close', () => waiting.delete(key));
  let renewing: Promise<Renewal> | undefined;
  const ask = async (): Promise<Renewal> => {
    // This has no time limit of its own: if no answer comes, the transfer's stall timeout ends it.
    const renewal = await new Promise<Renewal>((resolve) => {
      waiting.set(key, resolve);
      tell({ link: position, needsRenewal: true });
    });
    renewing = undefined;
    checkChannels(renewal);
    return renewal;
  };
  return {
    ...link,
    renew: () => (renewing ??= ask()),
    onReceipt: (receipt: Receipt) => tell({ link: position, receipt }),
  };
}

/** The controller's answer to `needsRenewal`. */
export const renewLink = route({ id: 'string', link: 'number', renewal: 'object' }, async ({ id, link, renewal }) => {
  waiting.get(`${id} ${link}`)?.(renewal as Renewal);
});

function checkChannels(signed: Renewal): void {
  const urls = [...('urls' in signed ? signed.urls : []), ...('url' in signed ? [signed.url] : [])];
  if (urls.every(isPrivateChannel)) return;
  throw new PowerbakError('An agent uses plain HTTP only on loopback', 'Give the store an https:// address.');
}
