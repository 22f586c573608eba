import { nameKey, requireDatabase } from '../engine/databases.js';
import { contentOf } from '../engine/log.js';
import { requireSysadmin } from '../engine/security/secrets.js';
import { checkWritable } from '../engine/sessions.js';
import { addCaptureJob, dropCaptureJobs, hasCaptureJob } from '../engine/settings/change-capture.js';
import { changeSettings } from '../engine/settings/database-objects.js';
import { sqlError } from '../sql/errors.js';
import { type Call, type Procedure, procedure } from './procedure.js';

function setCapture({ session, database }: Call, cdc: boolean): void {
  requireSysadmin(session);
  changeSettings(session, database, { cdc });
  if (!cdc) dropCaptureJobs(session, database);
}

/** The first captured table brings the jobs with it. */
function captureTable({ session, database, args }: Call): void {
  const { server } = session;
  const name = `${args.source_schema}.${args.source_name}`;
  requireSysadmin(session);
  checkWritable(session, database);
  if (!contentOf(session, database).tables.some((table) => nameKey(server, table.name) === nameKey(server, name)))
    throw sqlError(22931, name);
  for (const type of ['capture', 'cleanup'])
    if (!hasCaptureJob(session, database, type)) addCaptureJob(session, database, type);
}

function addJob({ session, database, args }: Call): void {
  requireSysadmin(session);
  checkWritable(session, database);
  addCaptureJob(session, database, String(args.job_type).toLowerCase());
}

function setPublishing({ session, args }: Call): void {
  requireSysadmin(session);
  if (args.optname !== 'publish') throw sqlError(15600, 'sp_replicationdboption');
  changeSettings(session, requireDatabase(session.server, String(args.dbname)), { published: args.value === 'true' });
}

export const REPLICATION_PROCEDURES: Record<string, Procedure> = {
  sp_cdc_enable_db: procedure('', 0, (call) => setCapture(call, true)),
  sp_cdc_disable_db: procedure('', 0, (call) => setCapture(call, false)),
  sp_cdc_enable_table: procedure(
    'source_schema sysname, source_name sysname, capture_instance sysname, supports_net_changes bit, role_name sysname',
    2,
    captureTable,
  ),
  sp_cdc_add_job: procedure('job_type nvarchar(20), start_job bit', 1, addJob),
  sp_replicationdboption: procedure('dbname sysname, optname sysname, value sysname', 3, setPublishing),
};
