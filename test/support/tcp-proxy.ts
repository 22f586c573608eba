import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { onTestFinished } from 'vitest';

/**
 * A line to a loopback server that counts bytes and can misbehave. `fault(at, action)` acts once, when `at` bytes have
 * gone towards the server (or come `back`): `cut`, `alter`, `stall`, `reset` (a cut that only the sending end learns
 * of), or a function, after which the line is cut. A cut or a reset first waits for `arrived`: the sockets' buffers can
 * hold megabytes, so what the line has passed on may not have been received.
 */
export async function startProxy(url) {
  const sockets = new Set();
  const faults = [];
  const line = {
    target: url,
    url: '',
    sent: 0,
    back: 0,
    fault: (at, action, direction = 'sent', arrived = undefined) =>
      void faults.push({ at: line[direction] + at, action, direction, arrived }),
  };
  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ host: '127.0.0.1', port: Number(new URL(line.target).port), noDelay: true });
    let stalled = false;
    const relay = (from, to, direction) => {
      sockets.add(from);
      from.on('error', () => {}).on('close', () => stalled || to.end(() => to.destroy()));
      to.on('drain', () => from.resume());
      from.on('data', async (chunk) => {
        if (stalled) return void from.pause();
        line[direction] += chunk.length;
        const index = faults.findIndex((fault) => fault.direction === direction && line[direction] > fault.at);
        const [{ action = undefined, at = 0, arrived = undefined } = {}] = index < 0 ? [] : faults.splice(index, 1);
        if (action === 'alter') chunk[chunk.length - (line[direction] - at)] ^= 1;
        else if (action === 'stall') stalled = true;
        else if (action) {
          if (typeof action === 'function') action();
          stalled = true;
          if (arrived) await arrived();
          stalled = action === 'reset';
          return void from.destroy();
        }
        if (!to.write(chunk)) from.pause();
      });
    };
    relay(client, upstream, 'sent');
    relay(upstream, client, 'back');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  line.url = url.replace(/:\d+/, `:${server.address().port}`);
  return line;
}
