import { inspect } from 'node:util';
import { expect, test } from 'vitest';
import { dryRun } from '../../src/reconcile/reconcile.js';
import { literal, startEstate } from '../support/estate.js';

const COMMAND = "EXEC send 'it''s', @password = 'hunter2'\\\nGO";

const addJob = (estate, name, { server = 'prod', job = '', step = '', database = 'shop' } = {}) =>
  estate.sql(
    server,
    `EXEC msdb.dbo.sp_add_job ${literal(name)}${job};
    DECLARE @command nvarchar(max) = ${COMMAND.split('\n').map(literal).join(' + NCHAR(10) + ')};
    EXEC msdb.dbo.sp_add_jobstep @job_name = ${literal(name)}, @step_name = 'run', @command = @command, @database_name = '${database}'${step};
    EXEC msdb.dbo.sp_add_jobschedule @job_name = ${literal(name)}, @name = 'daily', @freq_type = 4, @freq_interval = 1`,
  );
const jobsOn = (estate, server) =>
  estate.sql(
    server,
    `SELECT j.name, j.enabled, SUSER_SNAME(j.owner_sid) AS owner, s.command, s.database_name, c.freq_type
    FROM msdb.dbo.sysjobs j JOIN msdb.dbo.sysjobsteps s ON s.job_id = j.job_id
    JOIN msdb.dbo.sysjobschedules l ON l.job_id = j.job_id JOIN msdb.dbo.sysschedules c ON c.schedule_id = l.schedule_id
    ORDER BY j.name`,
  );
const setCommand = (estate, command) =>
  estate.sql('prod', `EXEC msdb.dbo.sp_update_jobstep @job_name = 'shop mail', @step_id = 1, @command = '${command}'`);

async function shopWith(standby) {
  const estate = await startEstate({ policy: { standbys: [{ server: 'dr', jobs: ['shop *'], ...standby }] } });
  await estate.create('shop');
  await estate.sql('prod', "CREATE LOGIN clerk WITH PASSWORD = 'long enough'");
  return estate;
}

test('chosen jobs are kept disabled, with their owners, until someone enables one', async () => {
  const estate = await shopWith({ logins: 'keep', name: '{database}_dr' });
  await addJob(estate, 'shop mail', { job: ", @owner_login_name = 'clerk'" });
  await addJob(estate, 'shop capture', { job: ', @category_id = 13' });
  await addJob(estate, 'other');
  const plan = inspect(await dryRun(estate.desired), { depth: null, maxStringLength: null });
  expect([plan.includes('sp_add_jobstep'), plan.includes('hunter2')]).toEqual([true, false]);
  expect(await jobsOn(estate, 'dr')).toEqual([]);
  expect((await estate.converge()).codes).toEqual([]);
  const copy = {
    name: 'shop mail',
    enabled: 0,
    owner: 'clerk',
    command: COMMAND,
    database_name: 'shop_dr',
    freq_type: 4,
  };
  expect(await jobsOn(estate, 'dr')).toEqual([copy]);

  await setCommand(estate, 'second');
  expect((await estate.converge()).kinds).toEqual(['update-job']);
  await estate.sql('dr', "EXEC msdb.dbo.sp_update_job @job_name = 'shop mail', @enabled = 1");
  await setCommand(estate, 'third');
  expect(await estate.reconcile()).toMatchObject({ kinds: [], codes: ['job-enabled', 'job-differs'] });
  expect(await jobsOn(estate, 'dr')).toEqual([{ ...copy, enabled: 1, command: 'second' }]);
});

test("a job that is someone else's, or would run with other rights, is reported and not written", async () => {
  const estate = await shopWith({ jobs: ['shop *', 'typo'] });
  await addJob(estate, 'shop by hand', { job: ', @enabled = 0' });
  await addJob(estate, 'shop by hand', { server: 'dr', database: 'master' });
  await addJob(estate, 'shop owned', { job: ", @owner_login_name = 'clerk'" });
  await addJob(estate, 'shop proxy', { step: ', @proxy_id = 1' });
  const before = await jobsOn(estate, 'dr');
  expect((await estate.converge()).problems.map(({ message, hint }) => `${message} ${hint}`)).toEqual([
    expect.stringMatching(/by hand differs.*did not make it.*owned is missing \(its owner.*proxy is missing \(a step/),
    expect.stringContaining('no job on prod matches typo. Correct or remove'),
  ]);
  expect(await jobsOn(estate, 'dr')).toEqual(before);
});

test('a copy stays whole if its replacement fails, and the error holds nothing of the command', async () => {
  const estate = await shopWith({});
  await addJob(estate, 'shop mail');
  await estate.converge();
  const before = await jobsOn(estate, 'dr');
  for (const server of ['prod', 'dr']) await estate.sql(server, 'CREATE DATABASE hunter2');
  await estate.sql(
    'prod',
    "EXEC msdb.dbo.sp_update_jobstep @job_name = 'shop mail', @step_id = 1, @database_name = 'hunter2'",
  );
  estate.declare({ databases: ['shop'], standbys: [{ server: 'dr', jobs: ['shop *'] }] });
  estate.sandbox.onBatch(async ({ sql, phase }) => {
    if (phase === 'before' && sql.includes('sp_add_job')) await estate.sql('dr', 'DROP DATABASE hunter2');
    return undefined;
  });
  const { actions } = await estate.reconcile();
  expect(actions).toMatchObject([{ kind: 'update-job', error: expect.stringContaining('(error 14262)') }]);
  expect(actions[0].error).not.toContain('hunter2');
  expect(await jobsOn(estate, 'dr')).toEqual(before);
});
