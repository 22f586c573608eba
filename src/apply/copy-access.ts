import type { JobStep, LoginStep } from '../plan/action.js';
import { withoutSecrets } from '../sqlserver/logins/hide-secrets.js';
import { jobStatements } from '../sqlserver/logins/job-statements.js';
import { loginStatements } from '../sqlserver/logins/login-statements.js';
import { madeKey, type NotedChange, notedBatch } from '../sqlserver/logins/made-notes.js';
import { jobMarkQuery, readJobWithCommands } from '../sqlserver/logins/read-jobs.js';
import { loginMarkQuery, readLoginWithHash } from '../sqlserver/logins/read-logins.js';
import { StaleError, type StepContext } from './step-context.js';

export async function copyLogin(context: StepContext, step: LoginStep): Promise<void> {
  const { source, sid, name, defaultDatabase, currentName, mark } = step;
  const login = await readLoginWithHash(context.connections.server(source.server), sid);
  if (login?.name !== name || (login.kind === 'sql' && !login.hash))
    throw new StaleError(`${name} has changed since the plan`);
  const hash = `0x${login.hash ?? ''}`;
  const statements = loginStatements({ ...login, defaultDatabase }, hash, currentName);
  await send(
    context,
    { key: madeKey('login', sid), from: source.name, markQuery: loginMarkQuery(sid), mark, statements },
    [hash],
  );
}

export async function copyJob(context: StepContext, step: JobStep): Promise<void> {
  const { source, id, sourceMark, owner, databases, mark } = step;
  const job = await readJobWithCommands(context.connections.server(source.server), id);
  if (job?.mark !== sourceMark || job.impersonates) throw new StaleError('the job has changed since the plan');
  const steps = job.steps.map((each, index) => ({ ...each, database: databases[index] ?? null }));
  const statements = jobStatements({ ...job, steps }, owner, mark !== null);
  const change = {
    key: madeKey('job', job.name),
    from: source.name,
    markQuery: jobMarkQuery(job.name),
    mark,
    statements,
  };
  await send(
    context,
    change,
    steps.flatMap(({ command }) => command ?? []),
  );
}

/** Sends the change with no abort signal, as a cancelled batch would leave its transaction open on a pooled session. */
async function send({ sql }: StepContext, change: NotedChange, secrets: string[]): Promise<void> {
  const { rows } = await sql.run(notedBatch(change)).catch((error: unknown) => {
    throw withoutSecrets(error, secrets);
  });
  if (rows.length === 0) throw new StaleError('it has changed on this server since the plan');
}
