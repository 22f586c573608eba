import fc from 'fast-check';
import { expect, test } from 'vitest';
import { divideDatabases } from '../../src/import/draft/divide-databases.js';
import { newDraft } from '../../src/import/draft/draft.js';
import { findBareSteps } from '../../src/import/ola/find-steps.js';
import { importOla } from '../../src/import/ola/import-ola.js';
import { importPowerbak } from '../../src/import/powerbak/import-powerbak.js';
import { claimer, isSystemName } from '../../src/inventory/names.js';
import { selectNames } from '../../src/sqlserver/catalog/selection/select-names.js';
import { bracket, startEstate } from '../support/estate.js';

// Each property asks a server what the policies' queries find, and compares that with the old tool's own rules.

const GROUPS = { ag1: ['sales', 'hr_test'], ag_2: ['salesEu', "o'hr"], agx2: ['other'] };
const NAMES = [...Object.values(GROUPS).flat(), 'sales_test', 'salesXtest', 'hr', 'a[b]', 'master', 'msdb'];
const groupOf = (name) => Object.keys(GROUPS).find((group) => GROUPS[group].includes(name));
const like = (pattern, name) =>
  new RegExp(`^${pattern.replace(/[[\]]/g, '\\$&').replace(/[%*]/g, '.*')}$`, 'i').test(name);

async function startServer() {
  const estate = await startEstate();
  for (const name of NAMES.filter((each) => !isSystemName(each)))
    await estate.sql('prod', `CREATE DATABASE ${bracket(name)}; BACKUP DATABASE ${bracket(name)} TO DISK = 'NUL'`);
  for (const [group, names] of Object.entries(GROUPS))
    estate.sandbox.createAvailabilityGroup(group, ['prod', 'dr'], names);
  const answers = new Map();
  const server = { run: async (sql) => ({ rows: await estate.sql('prod', sql) }) };
  return async (query) => {
    if (!answers.has(query)) answers.set(query, await selectNames(server, query));
    return answers.get(query);
  };
}

/** `had` gives the titles of the jobs that worked on a database. */
async function expectOnePolicyEach(draft, ask, had, names = NAMES) {
  const { scopes, ambiguities } = divideDatabases(draft.jobs);
  const claimers = [];
  for (const scope of scopes) claimers.push(claimer(scope, false, scope.query ? await ask(scope.query) : []));
  for (const name of names) {
    const claiming = (kind) => scopes.filter((_, index) => claimers[index](name, isSystemName(name)) === kind);
    const owners = claiming('exact').length > 0 ? claiming('exact') : claiming('pattern');
    const titles = [...new Set(owners[0]?.jobs.map((job) => job.title))].sort();
    expect(owners.length, name).toBeLessThanOrEqual(1);
    if (had(name).length > 0) expect(owners, name).toHaveLength(1);
    if (ambiguities.length === 0) expect(titles, name).toEqual(had(name));
  }
}

test("however DatabaseBackup's jobs select, each database gets one policy, with the jobs that it had", async () => {
  const ask = await startServer();
  const list = (parameter, items) =>
    fc.record({
      parameter: fc.constant(parameter),
      include: fc.shuffledSubarray(items, { minLength: 1, maxLength: 2 }),
      exclude: fc.shuffledSubarray(items, { maxLength: 2 }),
    });
  const KEYWORDS = {
    ALL_DATABASES: () => true,
    USER_DATABASES: (name) => !isSystemName(name),
    SYSTEM_DATABASES: isSystemName,
    AVAILABILITY_GROUP_DATABASES: (name) => !!groupOf(name),
    ALL_AVAILABILITY_GROUPS: () => true,
  };
  const keywords = Object.keys(KEYWORDS).slice(0, 4);
  const databases = [
    ...keywords,
    keywords[1],
    keywords[3],
    'sales%',
    '%_test',
    '%s%',
    's%e%t',
    'SALES',
    'hr',
    "o'hr",
    'a[b]',
  ];
  const step = fc.oneof(
    { weight: 3, arbitrary: list('Databases', databases) },
    list('AvailabilityGroups', ['ALL_AVAILABILITY_GROUPS', 'ag1', 'ag_2', 'ag%', '%2']),
  );
  const selects = ({ parameter, include, exclude }, name) => {
    const subject = parameter === 'Databases' ? name : groupOf(name);
    const hit = (item) => KEYWORDS[item]?.(subject) ?? like(item, subject);
    return !!subject && include.some(hit) && !exclude.some(hit);
  };
  const property = fc.asyncProperty(fc.array(step, { minLength: 1, maxLength: 4 }), async (steps) => {
    const calls = steps.map(({ parameter, include, exclude }) => {
      const items = [...include, ...exclude.map((item) => `-${item}`)].join(', ').replaceAll("'", "''");
      return `EXEC DatabaseBackup @${parameter} = '${items}', @BackupType = 'FULL'`;
    });
    const draft = newDraft('a test');
    importOla({ jobs: [], steps: findBareSteps(calls.join('\n')) }, draft, 'prod');
    const had = (name) => steps.flatMap((each, index) => (selects(each, name) ? `Call ${index + 1}` : []));
    await expectOnePolicyEach(draft, ask, had);
  });
  await fc.assert(property, { seed: 18, numRuns: 150 });
});

test("so it does with PowerBak's queries, however they are written", async () => {
  const ask = await startServer();
  const QUERIES = [
    "SELECT name FROM sys.databases WHERE name LIKE 'sales%' ORDER BY name; -- the shops",
    "SELECT database_id, [name] FROM sys.databases WHERE name LIKE '%hr%' UNION SELECT 0, 'gone'",
    ";WITH t AS (SELECT name FROM sys.databases WHERE name LIKE '%test') SELECT name FROM t WHERE name <> 'order by'",
    'SELECT TOP 2 name FROM sys.databases WHERE database_id > 4 ORDER BY name',
  ];
  const selectors = new Map(['*', 'sales*', '*test', 'hr', 'sales'].map((each) => [each, (name) => like(each, name)]));
  selectors.set('[a-o]*', (name) => /^[a-o]/.test(name));
  for (const query of QUERIES) {
    const found = await ask(query);
    selectors.set(`{${query}}`, (name) => found.includes(name));
  }
  const job = fc.tuple(fc.constantFrom(...selectors.keys()), fc.constantFrom('Full', 'Differential', 'Incremental'));
  const property = fc.asyncProperty(fc.array(job, { minLength: 2, maxLength: 4 }), async (jobs) => {
    const Jobs = jobs.map(([selector, BackupType]) => ({
      FromPath: `MSSQL:\\${selector}`,
      BackupType,
      ToPath: 'E:\\b',
    }));
    const draft = newDraft('a test');
    importPowerbak(JSON.stringify({ Jobs }), 'jobs', draft);
    const had = (name) =>
      jobs.flatMap(([selector], index) => (selectors.get(selector)(name) ? `Job ${index + 1}` : []));
    await expectOnePolicyEach(draft, ask, had, NAMES.slice(0, -2));
  });
  await fc.assert(property, { seed: 18, numRuns: 60 });
});
