import { groupBy } from '../../common/collections.js';
import { flag, hex, type Row, text, textOrNull } from '../rows.js';
import type { SqlRunner } from '../sql-server.js';
import { quoteText } from '../statements/quote.js';
import { MADE_NOTES_QUERY, madeKey, type Noted, notedBy } from './made-notes.js';

/** Named as msdb's columns are, and the parameters of its procedures. */
export type JobFields = Record<string, string | number | null>;

interface JobStep {
  fields: JobFields;
  database: string | null;
  /** A command may hold a password. A look reads only its digest, which the server makes. */
  command: string | null;
}

export interface ServerJob extends Noted {
  id: string;
  name: string;
  isEnabled: boolean;
  ownerSid: string | null;
  /** SQL Server made it, for replication, change data capture, log shipping or its own upkeep. */
  isBuiltIn: boolean;
  /** A step runs as a proxy or as a database user. Without that, it would have other rights. */
  impersonates: boolean;
  fields: JobFields;
  steps: JobStep[];
  schedules: JobFields[];
}

const JOB = ['description', 'start_step_id', 'notify_level_eventlog', 'delete_level'];
const STEP = `step_id step_name subsystem cmdexec_success_code on_success_action on_success_step_id on_fail_action
  on_fail_step_id server retry_attempts retry_interval os_run_priority output_file_name flags`.split(/\s+/);
const SCHEDULE = `name enabled freq_type freq_interval freq_subday_type freq_subday_interval freq_relative_interval
  freq_recurrence_factor active_start_date active_end_date active_start_time active_end_time`.split(/\s+/);

const MARK = "CONCAT(job_id, N' ', version_number, N' ', enabled)";

/** msdb's fixed categories for log shipping, and for replication with change data capture. */
const isBuiltInCategory = (id: number): boolean => id === 6 || (id >= 10 && id <= 20);

export function jobMarkQuery(name: string): string {
  return `(SELECT ${MARK} FROM msdb.dbo.sysjobs WHERE name = ${quoteText(name)})`;
}

/** Every job, with digests in place of its commands. */
export function readJobs(server: SqlRunner): Promise<ServerJob[]> {
  return read(server, "CONVERT(varchar(64), HASHBYTES('SHA2_256', CAST(command AS varbinary(max))), 2)", '');
}

/**
 * Used only while a step runs. A command may hold a password, so it must go nowhere but into the batch that is sent.
 */
export async function readJobWithCommands(server: SqlRunner, id: string): Promise<ServerJob | undefined> {
  return (await read(server, 'command', ` WHERE job_id = ${quoteText(id)}`))[0];
}

async function read(server: SqlRunner, command: string, where: string): Promise<ServerJob[]> {
  const { resultSets } = await server.run(`SELECT job_id, name, enabled, owner_sid, category_id, ${JOB.join(', ')},
  ${MARK} AS mark FROM msdb.dbo.sysjobs${where} ORDER BY name;
SELECT job_id, ${STEP.join(', ')}, database_name, database_user_name, proxy_id, ${command} AS command
FROM msdb.dbo.sysjobsteps${where} ORDER BY step_id;
SELECT job_id, ${SCHEDULE.join(', ')} FROM msdb.dbo.sysjobschedules AS j
JOIN msdb.dbo.sysschedules AS s ON s.schedule_id = j.schedule_id${where} ORDER BY s.schedule_id;
${MADE_NOTES_QUERY};`);
  const [jobs = [], steps = [], schedules = [], notes = []] = resultSets;
  const [stepsOf, schedulesOf] = [groupBy(steps, (row) => row.job_id), groupBy(schedules, (row) => row.job_id)];
  const noted = notedBy(notes);
  return jobs.map((row) => {
    const [name, own] = [text(row.name), stepsOf.get(row.job_id) ?? []];
    return {
      ...noted(madeKey('job', name), text(row.mark)),
      id: text(row.job_id),
      name,
      isEnabled: flag(row.enabled),
      ownerSid: hex(row.owner_sid),
      isBuiltIn: isBuiltInCategory(Number(row.category_id)) || name === 'syspolicy_purge_history',
      impersonates: own.some((step) => step.proxy_id || step.database_user_name),
      fields: fieldsOf(row, JOB),
      steps: own.map((step) => ({
        fields: fieldsOf(step, STEP),
        database: textOrNull(step.database_name),
        command: step.command === null ? null : text(step.command),
      })),
      schedules: (schedulesOf.get(row.job_id) ?? []).map((schedule) => fieldsOf(schedule, SCHEDULE)),
    };
  });
}

function fieldsOf(row: Row, names: readonly string[]): JobFields {
  return Object.fromEntries(
    names.map((name) => [name, typeof row[name] === 'number' ? row[name] : textOrNull(row[name])]),
  );
}
