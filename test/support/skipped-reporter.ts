// Ends a run by saying which tests did not run, and how to run them. A test that may be skipped names what it lacks in
// its title, as in "(needs git)", or in the note that it gives to `skip`.

const REMEDIES = [
  [/corpus|system-catalog|help text/, 'set POWERBAK_CORPUS to the folder of real backup files'],
  [/POWERBAK_OBJECT_SERVERS/, 'set up the emulators as CONTRIBUTING.md shows'],
  [/POWERBAK_TEST_/, 'mount the file systems as .ci/run does'],
  [/^(root|links|Linux)/, 'run as root on Linux'],
];

/** `skipped` has the `title` and `file` of each. */
export function describeSkipped(skipped) {
  const byNeed = new Map();
  for (const { title, file } of skipped) {
    const need = /(?:\(|: (?:It )?)needs ([^;)]+?)(?:[;)]|\.?$)/.exec(title)?.[1];
    const remedy = REMEDIES.find(([pattern]) => pattern.test(need ?? ''))?.[1] ?? 'install that';
    const why = need ? `for lack of ${need}: ${remedy}` : `in ${file}, which says what they need`;
    byNeed.set(why, (byNeed.get(why) ?? 0) + 1);
  }
  if (byNeed.size === 0) return ['No test was skipped.'];
  return [...byNeed].map(([why, count]) => `Skipped ${count} ${why}.`);
}

/** `notIncluded` are lines about the tests that the command leaves to others. */
export function skippedReporter(notIncluded) {
  let isFiltered = false;
  return {
    onInit({ config }) {
      isFiltered = !!config.testNamePattern;
    },
    onTestRunEnd(modules, _errors, reason) {
      // Tests that a filter left out, or that a failure kept from starting, count as skipped too.
      if (isFiltered || reason !== 'passed') return;
      const skipped = modules.flatMap((module) =>
        [...module.children.allTests('skipped')].map((each) => ({
          title: `${each.fullName}: ${each.result().note ?? ''}`,
          file: module.relativeModuleId,
        })),
      );
      console.log([...describeSkipped(skipped), ...notIncluded].join('\n'));
    },
  };
}
