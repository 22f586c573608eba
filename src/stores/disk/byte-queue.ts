/** Fills buffers from the bytes of a pipe, in the order in which `fill` was called. */
export interface ByteQueue {
  /** False means that the pipe has to pause, and leave the chunk alone, until `resume` is called. */
  feed(chunk: Buffer): boolean;
  fill(target: Buffer): Promise<void>;
}

export function byteQueue(resume: () => void): ByteQueue {
  const waiting: { rest: Buffer; done(): void }[] = [];
  let early: Buffer | undefined;

  function feed(chunk: Buffer): boolean {
    let unused = chunk;
    for (let first = waiting[0]; first && unused.length > 0; first = waiting[0]) {
      const taken = unused.copy(first.rest);
      [unused, first.rest] = [unused.subarray(taken), first.rest.subarray(taken)];
      if (first.rest.length === 0) waiting.shift()?.done();
    }
    early = unused.length > 0 ? unused : undefined;
    return !early;
  }

  return {
    feed,
    fill: (target) =>
      new Promise((done) => {
        if (target.length === 0) return done();
        waiting.push({ rest: target, done });
        if (early && feed(early)) resume();
      }),
  };
}
