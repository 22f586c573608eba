// "Objectives and deletions" in docs/problems.md.
import { expect, test } from 'vitest';
import { drillName } from '../../src/plan/restores/plan-drill.js';
import { conclude } from '../../src/status/database-status.js';
import { objective } from '../../src/status/objective.js';
import { unmetObjectives, verdictProblems } from '../../src/status/verdict-problems.js';
import { error } from './judging.js';

const missed = (kind, more = {}) => objective({ kind, verdict: 'missed', evidence: 'it is late', ...more });
const met = (kind) => objective({ kind, verdict: 'met', evidence: 'it is well' });

function statusWith(objectives, more = {}, ofPolicies = []) {
  return {
    objectives: ofPolicies,
    databases: [{ server: 'prod', database: 'shop', ...conclude(objectives), ...more }],
  };
}

test('an objective that is not met is an error where new data is at risk, and else a warning', () => {
  const objectives = [met('full'), missed('copy', { target: 'offsite', risksNewData: true })];
  const ofPolicies = [met('selection'), missed('selection', { verdict: 'unknown' })];
  expect(verdictProblems(statusWith(objectives, {}, ofPolicies), [])).toMatchObject([
    { code: 'objective-unknown', severity: 'warning', objective: 'selection' },
    {
      code: 'objective-missed',
      severity: 'error',
      objective: 'copy offsite',
      message: 'It is late.',
      server: 'prod',
      database: 'shop',
    },
  ]);
});

test('each kind of objective has a hint', () => {
  const kinds =
    'selection restorable access full differential log snapshot arrivals recovery-window copy standby check drill verify problem';
  const problems = verdictProblems(statusWith(kinds.split(' ').map((kind) => missed(kind))), []);
  expect(problems.map(({ hint }) => hint)).toEqual(Array(15).fill(expect.stringMatching(/^[A-Z].*\.$/)));
});

const onShop = (code) => error(code, 'prod', 'shop');
const onStandby = error('log-gap', 'dr', 'shop');
const REPORTED = missed('log', { isReported: true });

test.each([
  ['an error on the database', missed('log'), [onShop('action-failed')]],
  ['an error on its server', missed('log'), [error('permission-missing', 'prod')]],
  ['an error on the standby', missed('standby', { target: 'dr/shop' }), [onStandby]],
  ['an error on the standby that is checked', missed('check', { target: 'dr/shop' }), [onStandby]],
  ['any error, where the plan is known to report it', REPORTED, [error('store-unreadable'), { severity: 'warning' }]],
  ['a warning about an objective, likewise', REPORTED, [{ severity: 'warning', objective: 'standby dr/shop' }]],
])('it is left out when %s gives the cause', (_, open, reported) => {
  expect(verdictProblems(statusWith([open]), reported)).toEqual([]);
});

test.each([
  ['a warning', missed('log'), [{ ...onShop('database-busy'), severity: 'warning' }]],
  ['an error on another database', missed('log'), [error('action-failed', 'prod', 'hr')]],
  ['an error of no server', missed('log'), [error('store-unreadable')]],
  ['an error on a standby of the same name as its target', missed('copy', { target: 'dr/shop' }), [onStandby]],
  ['an error on another standby', missed('standby', { target: 'dev/shop' }), [onStandby]],
  [
    'errors that say nothing of late backups',
    missed('log'),
    ['drill-failed', 'name-taken', 'policy-conflict', 'source-ambiguous', 'file-unreadable'].map(onShop),
  ],
  ['any error, if it is a hole in the window', missed('recovery-window'), [onShop('action-failed')]],
  ['a plan that has said nothing of it after all', REPORTED, [{ severity: 'warning' }]],
])('it stands beside %s', (_, open, reported) => {
  expect(verdictProblems(statusWith([open]), reported)).toHaveLength(1);
});

test.each([
  ['drill', 'error', 'shop', 0],
  ['drill', 'warning', 'shop', 1],
  ['drill', 'error', 'hr', 1],
  ['log', 'error', 'shop', 1],
])('a %s beside a step with an %s on the scratch database of %s gives %i', (kind, severity, name, count) => {
  const reported = [{ ...error('action-failed', 'dr', drillName(name, `prod/${name}`)), severity }];
  expect(verdictProblems(statusWith([missed(kind)], { key: 'prod/shop' }), reported)).toHaveLength(count);
});

test('the caller may excuse one', () => {
  const problems = verdictProblems(statusWith([missed('full'), missed('log')]), [], ({ kind }) => kind === 'full');
  expect(problems).toMatchObject([{ objective: 'log' }]);
});

test("those that count are the policies' and the databases', unless suspended", () => {
  const [objectives, ofPolicies] = [
    [met('full'), missed('log')],
    [met('selection'), missed('selection')],
  ];
  const status = statusWith(objectives, {}, ofPolicies);
  expect(unmetObjectives(status)).toEqual([
    { objective: ofPolicies[1] },
    { objective: objectives[1], of: status.databases[0] },
  ]);
  const suspended = statusWith(objectives, { suspended: true });
  expect([unmetObjectives(suspended), verdictProblems(suspended, [])]).toEqual([[], []]);
});
