// Plays the histories that main.mjs has ordered from this process, and writes down how each went.
import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { tally } from '../checks/tally.js';
import { histories } from '../histories.js';
import { play } from '../play.js';
import { shrink } from './shrink.js';

const order = JSON.parse(process.env.POWERBAK_MODEL_ORDER);
const [SHORT, LONG] = [histories(1, 8).any, histories(40, 44).any];

/** Every twentieth is long. */
function numbered(number) {
  return fc.sample(number % 20 === 19 ? LONG : SHORT, { seed: order.seed * 1_000_000 + number, numRuns: 1 })[0];
}

const failureOf = (history) =>
  play(history).then(
    () => undefined,
    (error) => error,
  );
const append = (name, value) => appendFileSync(join(order.folder, name), `${JSON.stringify(value)}\n`);

function save(name, history, { message, actual, expected, stack, eventsBegun, story }) {
  const path = join(order.folder, `${name}.json`);
  const failure = { message, eventsBegun, actual, expected, stack: stack.split('\n').slice(1, 5) };
  const asText = (_, value) => (typeof value === 'bigint' ? String(value) : value);
  writeFileSync(path, JSON.stringify({ history, failure }, asText, 2));
  writeFileSync(join(order.folder, `${name}.txt`), `${story}\n${message}\n`);
  console.log(`${path}: ${message.slice(0, 200)}`);
}

test(`${order.wanted.length} histories`, { timeout: 0 }, async () => {
  for (const each of order.wanted) {
    const isFile = typeof each === 'string';
    const name = isFile ? basename(each, '.json') : `${order.seed}-${each}`;
    const history = isFile ? JSON.parse(readFileSync(each, 'utf8')).history : numbered(each);
    const started = performance.now();
    const error = await failureOf(history);
    const milliseconds = Math.round(performance.now() - started);
    append('results.jsonl', { name, events: history.events.length, milliseconds, failure: error?.message });
    if (error) save(name, ...(order.shrink ? await shrink(history, error, failureOf) : [history, error]));
  }
  append('tallies.jsonl', tally);
  if (order.wanted.length >= 20) expect(tally.moments, 'the checks have restored something').toBeGreaterThan(0);
});
