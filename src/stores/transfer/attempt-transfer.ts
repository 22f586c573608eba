import { groupBy } from '../../common/collections.js';
import { asError } from './as-error.js';
import { copyBytes } from './copy-bytes.js';
import { shareBandwidth } from './share-bandwidth.js';
import type { CopyOptions, Courier, Digest, Lane, Outcome, TransferEnd } from './transfer-end.js';

export interface TransferOptions extends CopyOptions {
  /** Bytes a second, for all transfers to a destination together. */
  bandwidth?: number;
}

export interface Delivery {
  to: TransferEnd;
  error?: Error;
  digest?: Digest;
}

/** Tries each delivery once, by the route that keeps the bytes away from this process, and records how it went. */
export async function attemptTransfer(
  from: TransferEnd,
  path: string,
  deliveries: Delivery[],
  options: TransferOptions,
) {
  const shares: { release(): void }[] = [];
  const laneTo = (to: TransferEnd, courier?: Courier): Lane | undefined => {
    if (options.bandwidth === undefined) return undefined;
    const share = shareBandwidth(to.id, options.bandwidth, courier);
    shares.push(share);
    return share.lane;
  };
  let size: Promise<number> | undefined;
  const sizeOnce = (): Promise<number> => (size ??= from.sizeOf(path));

  const prepared = await Promise.all(
    deliveries.map(async (delivery) => {
      delivery.error = undefined;
      const { to } = delivery;
      try {
        const object = to.courier && (await from.sourceLink?.(path));
        return [{ delivery, to, object, target: await to.target(path, sizeOnce, options) }];
      } catch (error) {
        delivery.error = asError(error);
        return [];
      }
    }),
  );

  // An agent of version 1 does not return the checksum of what it sent, so it is asked to read the file again.
  const askAgain = (courier: Courier) =>
    courier.readThrough(path, undefined, { ...options, onProgress: undefined }).catch(() => undefined);

  type Ready = (typeof prepared)[number][number];
  const carry = async (courier: Courier | undefined, group: Ready[]): Promise<Outcome[]> => {
    const [first] = group;
    if (!courier) {
      const sinks = group.map(({ to, target }) => ({ open: target.open, lane: laneTo(to) }));
      return copyBytes(path, from.source(path, options), sinks, options);
    }
    if (first?.object) {
      const digest =
        (await courier.fetch(path, first.object, laneTo(first.to, courier), options)) ?? (await askAgain(courier));
      return group.map(() => ({ parts: [], digest }));
    }
    const links = group.flatMap(({ to, target: { link } }) => (link ? [{ link, lane: laneTo(to, courier) }] : []));
    const outcomes = await courier.send(path, links, options);
    const digest = outcomes.some((each) => 'parts' in each && !each.digest) ? await askAgain(courier) : undefined;
    return outcomes.map((each) => ('parts' in each ? { digest, ...each } : each));
  };

  const routes = groupBy(prepared.flat(), ({ to, object, target }) =>
    object ? to.courier : target.link && from.courier,
  );
  await Promise.all(
    [...routes].map(async ([courier, group]) => {
      const outcomes = await carry(courier, group).catch((error) => group.map(() => ({ error: asError(error) })));
      for (const [index, { delivery, target }] of group.entries()) {
        const outcome = outcomes[index] ?? { error: new Error(`No result came back for ${path}`) };
        delivery.error =
          'error' in outcome ? outcome.error : await target.commit?.(outcome.parts).then(() => undefined, asError);
        if ('parts' in outcome) delivery.digest = outcome.digest;
        if (delivery.error) await target.suspend?.();
      }
    }),
  );
  for (const share of shares) share.release();
}
