import { quoteText } from '../statements/quote.js';
import type { JobFields, ServerJob } from './read-jobs.js';

function call(procedure: string, fields: JobFields): string {
  const literal = (value: JobFields[string]): string =>
    typeof value === 'string' ? quoteText(value) : String(value ?? 'NULL');
  const args = Object.entries(fields).map(([name, value]) => `@${name} = ${literal(value)}`);
  return `EXEC msdb.dbo.${procedure} ${args.join(', ')};`;
}

/**
 * The statements that make a disabled copy of the job. They run in a transaction, so an earlier copy is lost only if
 * the new one is complete.
 */
export function jobStatements(job: ServerJob, owner: string, replaces: boolean): string[] {
  const named = { job_name: job.name };
  const { start_step_id = 1, ...fields } = job.fields;
  return [
    ...(replaces ? [call('sp_delete_job', named)] : []),
    call('sp_add_job', { ...named, enabled: 0, owner_login_name: owner, ...fields }),
    ...job.steps.map(({ fields, database, command }) =>
      call('sp_add_jobstep', { ...named, ...fields, database_name: database, command }),
    ),
    // The step has to exist before it can be named.
    ...(job.steps.length > 0 ? [call('sp_update_job', { ...named, start_step_id })] : []),
    ...job.schedules.map((schedule) => call('sp_add_jobschedule', { ...named, ...schedule })),
    call('sp_add_jobserver', named),
  ];
}
