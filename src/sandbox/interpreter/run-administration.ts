import { backup } from '../engine/backup/backup.js';
import { alterDatabase, applySettings, renameDatabase } from '../engine/database/alter-database.js';
import { addFiles, dropFile, modifyFile } from '../engine/database/alter-files.js';
import { attachDatabase } from '../engine/database/attach-database.js';
import { checkDatabase } from '../engine/database/check-database.js';
import { createDatabase, dropDatabase, type FileGroup, readFileSpec } from '../engine/database/create-database.js';
import { isSystem, requireDatabase } from '../engine/databases.js';
import type { Device } from '../engine/history.js';
import { restore } from '../engine/restore/restore.js';
import {
  backUpCertificate,
  createCertificate,
  createEncryptionKey,
  dropSecret,
  requireSysadmin,
  setCredential,
} from '../engine/security/secrets.js';
import { suspendedBy } from '../engine/sessions.js';
import { createMasterKey, createQueue, useMasterKey } from '../engine/settings/database-objects.js';
import { suspend, thaw } from '../engine/snapshots.js';
import type { Database, Session } from '../engine/state.js';
import { evaluate } from '../query/run-query.js';
import { sqlError } from '../sql/errors.js';
import type * as syntax from '../sql/syntax.js';
import { type Frame, optionsOf, textOf } from './frame.js';
import { runSecurity } from './run-security.js';

/** Fills in the variables of a statement that manages databases or the server, and hands it to the engine. */
export async function runAdministration(frame: Frame, statement: syntax.Statement): Promise<void> {
  const { session } = frame;
  const devicesOf = (devices: syntax.Device[]): Device[] =>
    devices.map(({ kind, path }) => ({ kind, path: textOf(frame, path) }));
  switch (statement.kind) {
    case 'create-database':
      return createDatabase(
        session,
        statement.database,
        statement.groups.map((group) => fileGroupOf(frame, group)),
      );
    case 'attach-database':
      return attachDatabase(session, statement.database, {
        paths: statement.files.map((file) => readFileSpec(optionsOf(frame, file)).path ?? ''),
        rebuildLog: statement.rebuildLog,
        options: optionsOf(frame, statement.options),
      });
    case 'drop-database':
      return dropDatabase(session, statement.database, statement.ifExists);
    case 'alter-database':
      return alterDatabase(session, statement.database ?? session.database.name, (database) =>
        alter(frame, database, statement.alteration),
      );
    case 'backup': {
      const databases = statement.databases.map((name) => textOf(frame, name));
      return backup(session, {
        what: statement.what,
        databases,
        mirrors: statement.mirrors.map(devicesOf),
        options: optionsOf(frame, statement.options),
      });
    }
    case 'restore': {
      const database = statement.database && textOf(frame, statement.database);
      return restore(session, {
        what: statement.what,
        database,
        devices: devicesOf(statement.devices),
        options: optionsOf(frame, statement.options),
      });
    }
    case 'check-database':
      return checkDatabase(
        session,
        (statement.database && evaluate(statement.database, frame).value) ?? 0,
        optionsOf(frame, statement.options),
      );
    default:
      requireSysadmin(session);
      return configureServer(frame, statement);
  }
}

function configureServer(frame: Frame, statement: syntax.Statement): void {
  const { session } = frame;
  if (statement.kind === 'suspend-server') suspendServer(session, statement);
  if (statement.kind === 'create-master-key') createMasterKey(session, statement.password);
  if (statement.kind === 'use-master-key') useMasterKey(session, statement.verb, statement.password);
  if (statement.kind === 'create-queue') createQueue(session, statement.name);
  if (statement.kind === 'security') runSecurity(frame, statement.command);
  if (statement.kind === 'create-certificate')
    createCertificate(
      session,
      statement.name,
      statement.file && textOf(frame, statement.file),
      optionsOf(frame, statement.options),
    );
  if (statement.kind === 'backup-certificate')
    backUpCertificate(session, statement.name, textOf(frame, statement.file));
  if (statement.kind === 'create-encryption-key') createEncryptionKey(session, statement.certificate);
  if (statement.kind === 'create-credential')
    setCredential(session, statement.name, optionsOf(frame, statement.options), statement.replace);
  if (statement.kind === 'drop-secret') dropSecret(session, statement.what, statement.name);
}

function suspendServer(session: Session, { on, databases, copyOnly }: syntax.StatementOf<'suspend-server'>): void {
  const { server } = session;
  if (server.major < 16) throw sqlError(102, 'SUSPEND_FOR_SNAPSHOT_BACKUP');
  const named = databases?.map((name) => requireDatabase(server, name));
  if (on) suspend(session, named ?? [...server.databases.values()].filter((database) => !isSystem(database)), copyOnly);
  else thaw(session, named ?? suspendedBy(session));
}

function fileGroupOf(frame: Frame, group: syntax.FileGroup): FileGroup {
  return { ...group, files: group.files.map((file) => optionsOf(frame, file)) };
}

async function alter(frame: Frame, database: Database, alteration: syntax.Alteration): Promise<void> {
  const { session } = frame;
  switch (alteration.kind) {
    case 'set': {
      const settings = alteration.settings.map((setting) => ({
        ...setting,
        nested: optionsOf(frame, setting.nested ?? []),
      }));
      return applySettings(session, database, settings, alteration.rollbackAfter);
    }
    case 'rename':
      return renameDatabase(session, database, alteration.name);
    case 'add-files':
      return addFiles(session, database, fileGroupOf(frame, alteration.group));
    case 'modify-file':
      return modifyFile(session, database, optionsOf(frame, alteration.file));
    case 'remove-file':
      return dropFile(session, database, alteration.name);
    case 'add-filegroup':
      if (alteration.type === 'S') database.containerGroups.push(alteration.name);
  }
}
