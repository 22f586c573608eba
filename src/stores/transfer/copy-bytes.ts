import { asError } from './as-error.js';
import { startChecksum } from './checksum.js';
import type { Digest, Lane, OpenSink, OpenSource, Outcome, ReadOptions, Sink, Source } from './transfer-end.js';
import { InterruptedError } from './transfer-errors.js';
import { type WatchedFlow, watchFlow } from './watch-flow.js';

export interface Destination {
  open: OpenSink;
  lane?: Lane;
}

/** One destination's state. It is live until it has an outcome. */
interface Leg extends Destination {
  flow: WatchedFlow;
  sink?: Sink;
  outcome?: Outcome;
}

/** Reads a file once and feeds every destination from that read. One that fails drops out, and the rest go on. */
export async function copyBytes(
  path: string,
  from: OpenSource,
  to: Destination[],
  options: ReadOptions,
): Promise<Outcome[]> {
  const reading = watchFlow(`Reading ${path}`, options);
  const legs: Leg[] = to.map((each) => ({ ...each, flow: watchFlow(`Writing ${path}`, options, each.lane) }));
  try {
    const source = await reading.watch(from(reading));
    await onLiveLegs(legs, async (leg) => {
      leg.sink = await leg.open(source, leg.flow);
      if (leg.outcome) await leg.sink.abandon(); // It was given up on while it opened.
    });
    const checksum = await feed(path, source, reading, legs, options);
    await onLiveLegs(legs, async (leg) => {
      if (!leg.sink || !checksum) return;
      leg.outcome = { parts: await leg.sink.finish(checksum), digest: { checksum, bytes: source.size } };
    });
  } catch (error) {
    await Promise.all(legs.map((leg) => fail(leg, error)));
  } finally {
    for (const flow of [reading, ...legs.map((leg) => leg.flow)]) flow.close();
  }
  return legs.map((leg) => leg.outcome ?? { error: new Error(`${path} was not copied`) });
}

/** Returns the file's checksum, or nothing if no destination is left to want it. */
async function feed(path: string, source: Source, reading: WatchedFlow, legs: Leg[], options: ReadOptions) {
  const live = (): Leg[] => legs.filter((leg) => !leg.outcome);
  if (live().length === 0) return undefined;
  // The checksum must cover the bytes that a destination already has. So they are read again, unless the source or the
  // only destination can supply their checksum.
  const held = live().length === 1 ? live()[0]?.sink?.heldChecksum : undefined;
  const own = source.checksum ? undefined : (held ?? startChecksum());
  let position = own && !held ? 0 : Math.min(...live().map((leg) => leg.sink?.offset ?? 0));
  const chunks = source.read(position)[Symbol.asyncIterator]();
  try {
    for (let next = await reading.watch(chunks.next()); !next.done; next = await reading.watch(chunks.next())) {
      const [chunk, start] = [next.value, position];
      position += chunk.length;
      own?.add(chunk);
      await onLiveLegs(legs, async ({ sink }) => {
        if (sink && sink.offset < position) await sink.write(chunk.subarray(Math.max(0, sink.offset - start)));
      });
      if (live().length === 0) return undefined;
      options.onProgress?.(position, source.size);
    }
  } finally {
    // Not awaited: it queues behind a read that may be hung.
    chunks.return?.().catch(() => {});
  }
  if (position !== source.size) throw new InterruptedError(`${path} ended after ${position} of ${source.size} bytes`);
  return source.checksum ? reading.watch(source.checksum()) : own?.result();
}

async function onLiveLegs(legs: Leg[], step: (leg: Leg) => Promise<void>): Promise<void> {
  await Promise.all(legs.map((leg) => leg.outcome ?? leg.flow.watch(step(leg)).catch((error) => fail(leg, error))));
}

async function fail(leg: Leg, error: unknown): Promise<void> {
  if (leg.outcome) return;
  leg.outcome = { error: asError(error) };
  if (!leg.sink) return;
  const tidying = watchFlow('Tidying up', { stallTimeout: 2000 });
  await tidying.watch(leg.sink.abandon()).catch(() => {});
  tidying.close();
}

/** `copyBytes` for one destination: throws if it fails. */
export async function copyBytesTo(
  path: string,
  from: OpenSource,
  to: Destination,
  options: ReadOptions,
): Promise<Digest> {
  const [outcome] = await copyBytes(path, from, [to], options);
  if (outcome && 'error' in outcome) throw outcome.error;
  if (!outcome?.digest) throw new Error(`${path} was not copied`);
  return outcome.digest;
}
