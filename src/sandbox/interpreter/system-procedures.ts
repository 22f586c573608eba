import { SECOND } from '../../common/units.js';
import { attachDatabase } from '../engine/database/attach-database.js';
import { detachDatabase } from '../engine/database/detach-database.js';
import { nameKey } from '../engine/databases.js';
import { deleteHistory } from '../engine/history.js';
import { contentOf, prepareToWrite, write } from '../engine/log.js';
import { requireSysadmin } from '../engine/security/secrets.js';
import { sqlError } from '../sql/errors.js';
import { type Call, type Procedure, procedure } from './procedure.js';

const PROPERTY_BYTES = 7500;

async function setProperty({ session, database, args }: Call, verb: 'add' | 'update' | 'drop'): Promise<void> {
  const { server } = session;
  const wanted = String(args.name);
  requireSysadmin(session);
  if (String(args.value).length * 2 > PROPERTY_BYTES) throw sqlError(15600, `sp_${verb}extendedproperty`);
  await prepareToWrite(session, database);
  const existing = contentOf(session, database).properties.find(
    ({ name }) => nameKey(server, name) === nameKey(server, wanted),
  );
  if ((verb === 'add') === (existing !== undefined)) throw sqlError(existing ? 15233 : 15217, wanted);
  write(session, database, [
    { kind: 'property', name: existing?.name ?? wanted, value: verb === 'drop' ? undefined : (args.value ?? null) },
  ]);
}

const ATTACHED_FILES = Array.from({ length: 16 }, (_, index) => `filename${index + 1}`);

function attach({ session, args }: Call): Promise<void> {
  const paths = ATTACHED_FILES.flatMap((parameter) => args[parameter]?.toString() ?? []);
  return attachDatabase(session, String(args.dbname), { paths, rebuildLog: false, options: [] });
}

const IN_MSDB = { home: 'msdb', sysadminOnly: true } as const;

export const SYSTEM_PROCEDURES: Record<string, Procedure> = {
  sandbox_advance_clock: procedure('seconds float', 1, ({ session, args }) => {
    session.server.clock.advance(Math.round(Number(args.seconds) * SECOND));
  }),
  sp_detach_db: procedure(
    'dbname sysname, skipchecks nvarchar(10), keepfulltextindexfile nvarchar(10)',
    1,
    ({ session, args }) => detachDatabase(session, String(args.dbname)),
  ),
  sp_attach_db: procedure(
    `dbname sysname, ${ATTACHED_FILES.map((name) => `${name} nvarchar(260)`).join(', ')}`,
    2,
    attach,
  ),
  sp_addextendedproperty: procedure('name sysname, value sql_variant', 1, (call) => setProperty(call, 'add')),
  sp_updateextendedproperty: procedure('name sysname, value sql_variant', 1, (call) => setProperty(call, 'update')),
  sp_dropextendedproperty: procedure('name sysname', 1, (call) => setProperty(call, 'drop')),
  sp_delete_backuphistory: procedure(
    'oldest_date datetime',
    1,
    ({ session, args }) => deleteHistory(session.server, 'backup_finish_date < ?', Number(args.oldest_date)),
    IN_MSDB,
  ),
  sp_delete_database_backuphistory: procedure(
    'database_name sysname',
    1,
    ({ session, args }) => deleteHistory(session.server, 'database_name = ?', String(args.database_name)),
    IN_MSDB,
  ),
};
