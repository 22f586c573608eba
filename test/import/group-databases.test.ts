import fc from 'fast-check';
import { expect, test } from 'vitest';
import { groupDatabases } from '../../src/import/draft/group-databases.js';
import { claimer } from '../../src/inventory/names.js';

const NAMES = ['sales', 'sales_test', 'salesEu', 'hr', 'hr_test', 'other', 'master', 'msdb'];
const ITEMS = ['*', 'sales*', 'salesE*', '*_test', 'h*', 'sales', 'hr', 'hr_test', 'master', 'msdb'];
const isSystem = (name) => name.startsWith('m');

function selects({ include, exclude }, name) {
  const hit = (item) => item === name || (!isSystem(name) && new RegExp(`^${item.replace('*', '.*')}$`).test(name));
  return include.some(hit) && !exclude.some(hit);
}

test('each database gets one policy, with the jobs that it had unless a doubt says otherwise', () => {
  const selection = fc.record({
    include: fc.subarray(ITEMS, { minLength: 1, maxLength: 3 }),
    exclude: fc.subarray(ITEMS, { maxLength: 2 }),
  });
  const property = fc.property(fc.array(selection, { minLength: 1, maxLength: 4 }), (selections) => {
    const jobs = selections.map((selection, title) => ({ title, selection }));
    const { groups, ambiguities } = groupDatabases(jobs);
    for (const name of NAMES) {
      const claims = (kind) => groups.filter((group) => claimer(group, false)(name, isSystem(name)) === kind);
      const owners = claims('exact').length > 0 ? claims('exact') : claims('pattern');
      const had = jobs.filter((job) => selects(job.selection, name));
      expect(owners.length).toBeLessThanOrEqual(1);
      if (had.length > 0) expect(owners).toHaveLength(1);
      const isAmbiguous = ambiguities.some((pair) =>
        pair.every((item) => selects({ include: [item], exclude: [] }, name)),
      );
      if (!isAmbiguous) expect(owners[0]?.jobs ?? []).toEqual(had);
    }
  });
  fc.assert(property, { seed: 8, numRuns: 400 });
});
