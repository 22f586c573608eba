// Runs the tests against one mutant after another in this process. Starting vitest for each would take hours.
import { createRequire } from 'node:module';
import { Script } from 'node:vm';
import fc from 'fast-check';
import { expect } from 'vitest';

const require = createRequire(import.meta.url);

/** A failure is not made smaller, since nobody reads it. */
const properties = { ...fc, assert: (property, options) => fc.assert(property, { ...options, endOnFailure: true }) };
const runTrial = new Script('currentTrial()');

/** A test that passes more switches is left out, as every survivor would have to run it. That only lowers the score. */
const LONG_TEST = 200_000;
const ENDLESS = 10 * LONG_TEST;

/** As much of vitest as the tests on states in memory use. */
function collector(tests) {
  const each = (define) => (rows) => (name, body) => {
    for (const row of rows) define(name, () => (Array.isArray(row) ? body(...row) : body(row)));
  };
  const test = (name, body) => tests.push({ name, body });
  const describe = (_, body) => body();
  test.each = each(test);
  describe.each = each(describe);
  describe.skipIf = (isSkipped) => (isSkipped ? () => {} : describe);
  return { test, describe, expect };
}

/** Runs each test once to learn which mutants it reaches. Gives a function that says how a mutant fares. */
export function prepareTrials(load, mutants) {
  let [active, steps, stepLimit] = [-1, 0, Number.POSITIVE_INFINITY];
  let reached = new Set();
  const isActive = (id) => {
    // Counting steps finds an endless loop long before it fills the memory, and however busy the machine is.
    if (++steps > stepLimit) throw new Error('Too many steps.');
    reached?.add(id);
    return id === active;
  };
  const collect = () => {
    const tests = [];
    const vitest = collector(tests);
    load((name) => ({ vitest, 'fast-check': properties })[name] ?? require(name), isActive);
    return tests;
  };

  let tests = collect();
  const reachedOnLoad = reached;
  const known = tests.flatMap(({ name, body }, index) => {
    [reached, steps, stepLimit] = [new Set(), 0, LONG_TEST];
    const start = performance.now();
    try {
      if (body() instanceof Promise) throw new Error('It must not be asynchronous.');
    } catch (cause) {
      if (steps > stepLimit) return [];
      throw new Error(`The test "${name}" fails with no mutant.`, { cause });
    }
    const files = new Set([...reached].map((id) => mutants[id].file));
    return { index, reached, files, steps, time: performance.now() - start, lastKill: 0 };
  });
  reached = undefined;

  let kills = 0;
  /** Throws as the first test that fails does. */
  function tryTests({ id, file }, trial) {
    // A mutant in a module's constants takes effect only if the module is evaluated again.
    const isStatic = reachedOnLoad.has(id);
    [steps, stepLimit] = [0, ENDLESS];
    const current = isStatic ? collect() : tests;
    const covering = known.filter((test) => (isStatic ? test.files.has(file) : test.reached.has(id)));
    // Neighbouring mutants tend to die of the same test.
    covering.sort((a, b) => b.lastKill - a.lastKill || a.time - b.time);
    for (const test of covering) {
      [steps, trial.test] = [0, test];
      current[test.index].body();
    }
    return covering.length > 0 ? 'survived' : 'uncovered';
  }

  function passesUnmutated({ index }) {
    [active, steps] = [-1, 0];
    try {
      tests[index].body();
      return true;
    } catch {
      return false;
    }
  }

  function fateOf(mutant, isRetry = false) {
    const trial = {};
    [active, globalThis.currentTrial] = [mutant.id, () => tryTests(mutant, trial)];
    try {
      // Only a script can be stopped from outside, should a loop have no switch in it.
      return runTrial.runInThisContext({ timeout: 60_000 });
    } catch (error) {
      const isEndless = steps > stepLimit || error?.code === 'ERR_SCRIPT_EXECUTION_TIMEOUT';
      if (trial.test) {
        trial.test.lastKill = ++kills;
        // If a mutant has changed a test's table for good, the test would seem to kill all the rest.
        if (!passesUnmutated(trial.test)) {
          tests = collect();
          if (!passesUnmutated(trial.test)) throw new Error('A test now fails with no mutant.', { cause: error });
          // This mutant may be the culprit, or an earlier one that survived.
          if (!isRetry) return fateOf(mutant, true);
        }
      }
      return isEndless ? 'timed out' : 'killed';
    }
  }
  return { fateOf, used: known.length, tooLong: tests.length - known.length };
}
