// Logins and jobs are made in a transaction that is never committed. So nobody can use them, and a kill takes them away.

import { randomBytes } from 'node:crypto';
import { DAY, MINUTE } from '../../common/units.js';
import { jobStatements } from '../../sqlserver/logins/job-statements.js';
import { jobMarkQuery, readJobWithCommands, type ServerJob } from '../../sqlserver/logins/read-jobs.js';
import { loginMarkQuery } from '../../sqlserver/logins/read-logins.js';
import { hex, instant, text } from '../../sqlserver/rows.js';
import type { SqlRunner } from '../../sqlserver/sql-server.js';
import { quoteName, quoteText } from '../../sqlserver/statements/quote.js';
import { objectName } from '../clean-up.js';
import type { Experiment } from '../experiment.js';
import { given, missing, outcome, type Scratch } from '../lab.js';
import { CannotRun } from '../public-errors.js';
import { seed } from './restores.js';

const FEATURE = 'keeping logins and jobs';

/**
 * A runner inside a new transaction. If an error ends the transaction, later statements do nothing, so none is
 * committed by itself.
 */
async function inTransaction(database: Scratch): Promise<SqlRunner> {
  const session = await database.session();
  await session.run('BEGIN TRANSACTION;');
  return { run: (sql) => session.run(`IF @@TRANCOUNT > 0 BEGIN\n${sql}\nEND;`) };
}

const newPassword = (): string => quoteText(`Aa1-${randomBytes(24).toString('hex')}`);

async function createLogin(sql: SqlRunner, name: string): Promise<{ sid: string; hash: string }> {
  await sql.run(`CREATE LOGIN ${quoteName(name)} WITH PASSWORD = ${newPassword()}, CHECK_POLICY = ON;`);
  const [row] = (await sql.run(`SELECT sid, password_hash FROM sys.sql_logins WHERE name = ${quoteText(name)};`)).rows;
  return { sid: hex(row?.sid) ?? missing('the login'), hash: hex(row?.password_hash) ?? '' };
}

async function scalar(sql: SqlRunner, expression: string): Promise<string> {
  return text((await sql.run(`SELECT ${expression} AS answer;`)).rows[0]?.answer);
}

/** A disabled job with two steps in `database`, and a schedule that is disabled too. */
async function createJob(sql: SqlRunner, name: string, database: string): Promise<ServerJob> {
  const job = `@job_name = ${quoteText(name)}`;
  const step = (id: number): string =>
    `EXEC msdb.dbo.sp_add_jobstep ${job}, @step_name = N'step ${id}', @command = N'SELECT ${id};', @database_name = ${quoteText(database)};`;
  await sql.run(`EXEC msdb.dbo.sp_add_job ${job}, @enabled = 0;\n${step(1)}\n${step(2)}
EXEC msdb.dbo.sp_add_jobschedule ${job}, @name = ${quoteText(name)}, @enabled = 0, @freq_type = 4, @freq_interval = 1;`);
  return readJob(sql, name);
}

async function readJob(sql: SqlRunner, name: string): Promise<ServerJob> {
  const id = await scalar(sql, `(SELECT job_id FROM msdb.dbo.sysjobs WHERE name = ${quoteText(name)})`);
  return (id && (await readJobWithCommands(sql, id))) || missing('the job');
}

export const LOGINS: Experiment[] = [
  {
    name: 'loginsAndJobsRollBack',
    assumes: 'A login, a job and a note in master are made in one transaction, and go with it.',
    feature: FEATURE,
    needs: ['sysadmin', 'standard-edition'],
    expected: { 'left after the rollback': [] },
    async run({ target }) {
      const [name, sql] = [objectName(target.name), await inTransaction(target)];
      await createLogin(sql, name);
      await createJob(sql, name, 'master');
      await sql.run(
        `EXEC sys.sp_addextendedproperty @name = ${quoteText(name)}, @value = ${quoteText(name)}; ROLLBACK;`,
      );
      const left: string[] = [];
      for (const view of ['sys.sql_logins', 'msdb.dbo.sysjobs', 'sys.extended_properties'])
        if (await scalar(target, `(SELECT name FROM ${view} WHERE name = ${quoteText(name)})`)) left.push(view);
      return { 'left after the rollback': left };
    },
  },
  {
    name: 'passwordTimeMoves',
    assumes: 'PasswordLastSetTime moves when a password is set, and not when another setting is.',
    feature: FEATURE,
    needs: ['sysadmin', 'clock'],
    expected: { 'after a setting': false, 'after a password': true },
    async run({ target, wait }) {
      const [name, sql] = [objectName(target.name), await inTransaction(target)];
      const { sid } = await createLogin(sql, name);
      const first = await scalar(sql, loginMarkQuery(sid));
      const movesAfter = async (change: string): Promise<boolean> => {
        await wait(50);
        await sql.run(`ALTER LOGIN ${quoteName(name)} WITH ${change};`);
        return (await scalar(sql, loginMarkQuery(sid))) !== first;
      };
      return {
        'after a setting': await movesAfter('DEFAULT_DATABASE = [tempdb]'),
        'after a password': await movesAfter(`PASSWORD = ${newPassword()}`),
      };
    },
  },
  {
    name: 'hashUnderPasswordPolicy',
    asks: 'What does ALTER LOGIN with a HASHED password give while CHECK_POLICY is on?',
    needs: ['sysadmin'],
    async run({ target }) {
      const [name, sql] = [objectName(target.name), await inTransaction(target)];
      const { hash } = await createLogin(sql, name);
      return outcome(sql.run(`ALTER LOGIN ${quoteName(name)} WITH PASSWORD = 0x${hash} HASHED;`));
    },
  },
  {
    name: 'jobCopyComparesEqual',
    assumes: "powerbak's copy of a job reads back as the original does, and an edit raises its version.",
    feature: FEATURE,
    needs: ['sysadmin', 'standard-edition'],
    expected: { 'parts that differ': [], 'an edit shows': true },
    async run({ target }) {
      const [name, sql] = [objectName(target.name), await inTransaction(target)];
      const original = await createJob(sql, name, 'master');
      await sql.run(jobStatements(original, await scalar(sql, 'SUSER_SNAME(0x01)'), true).join('\n'));
      const copy = await readJob(sql, name);
      await sql.run(
        `EXEC msdb.dbo.sp_update_jobstep @job_name = ${quoteText(name)}, @step_id = 2, @command = N'SELECT 3;';`,
      );
      const parts = ['fields', 'steps', 'schedules'] as const;
      return {
        'parts that differ': parts.filter((part) => JSON.stringify(copy[part]) !== JSON.stringify(original[part])),
        'an edit shows': (await scalar(sql, jobMarkQuery(name))) !== copy.mark,
      };
    },
  },
  {
    name: 'jobStepNamesRestoringDatabase',
    assumes: 'A job step may name a database that is restoring.',
    feature: FEATURE,
    needs: ['sysadmin', 'standard-edition'],
    expected: { steps: 2 },
    async run(lab) {
      const { target } = lab;
      await seed(lab);
      return {
        steps: (await createJob(await inTransaction(target), objectName(target.name), target.name)).steps.length,
      };
    },
  },
  {
    name: 'builtInJobCategories',
    assumes: 'Job categories 6 and 10 to 20 are those of log shipping and replication.',
    feature: FEATURE,
    needs: ['sysadmin'],
    expected: { 'of something else': [] },
    async run({ target }) {
      const { rows } = await given(
        'The target lists no job categories',
        target.run(
          'SELECT category_id, name FROM msdb.dbo.syscategories WHERE category_id = 6 OR category_id BETWEEN 10 AND 20;',
        ),
      );
      const others = rows.filter(({ name }) => !/^(Log Shipping|REPL-|Replication)/.test(text(name)));
      return { 'of something else': others.map((row) => Number(row.category_id)) };
    },
  },
  {
    name: 'certificateExpiryIsUtc',
    asks: 'Is the expiry date of a certificate in UTC?',
    needs: ['sysadmin'],
    async run({ source, wait }) {
      const offset = source.host.info.utcOffsetMinutes * MINUTE;
      if (offset === 0) throw new CannotRun('It needs a source whose clock is not on UTC.');
      const name = objectName(source.name);
      const create = `CREATE CERTIFICATE ${quoteName(name)} WITH SUBJECT = 'powerbak selftest';`;
      await given('The source has no master key to make a certificate with', source.run(create));
      const { rows } = await source.run(`SELECT expiry_date FROM sys.certificates WHERE name = ${quoteText(name)};`);
      // The certificate expires a whole number of days from now, so the remainder is near zero if the date is in UTC.
      const rest = (instant(rows[0]?.expiry_date, 0) - (await wait(0))) % DAY;
      return Math.min(rest, DAY - rest) < 5 * MINUTE;
    },
  },
];
