import type { BackupSet } from '../../files/backup-set.js';
import { sqlError } from '../../sql/errors.js';
import { EDITIONS } from '../create-server.js';
import { TRANSFER_CONFLICTS, TRANSFER_OPTIONS } from '../devices/transfer.js';
import { isS3 } from '../devices/url-devices.js';
import type { Device } from '../history.js';
import { type Option, type Options, readOptions, refuseConflicts, refuseOptions } from '../options.js';
import { certificateNamed } from '../security/secrets.js';
import type { Server } from '../state.js';

const BACKUP_OPTIONS = `${TRANSFER_OPTIONS} DIFFERENTIAL COPY_ONLY COMPRESSION NO_COMPRESSION ENCRYPTION NAME= DESCRIPTION=
  MEDIADESCRIPTION= INIT NOINIT FORMAT NOFORMAT SKIP NOSKIP RETAINDAYS= EXPIREDATE= NO_TRUNCATE SNAPSHOT`;

export function readBackupOptions(server: Server, what: string, given: Option[], devices: Device[]): Options {
  const options = readOptions(
    given,
    'BACKUP',
    BACKUP_OPTIONS + (server.major >= 16 ? ' METADATA_ONLY BACKUP_OPTIONS=' : ''),
  );
  const conflicts = [
    ['INIT', 'NOINIT'],
    ['FORMAT', 'NOFORMAT'],
    ['FORMAT', 'NOINIT'],
    ['COMPRESSION', 'NO_COMPRESSION'],
    ['METADATA_ONLY', 'DIFFERENTIAL'],
  ];
  refuseConflicts(options, [...TRANSFER_CONFLICTS, ...conflicts]);
  refuseOptions(options, what === 'LOG' ? ['DIFFERENTIAL', 'METADATA_ONLY'] : ['NORECOVERY', 'STANDBY', 'NO_TRUNCATE']);
  if ((what === 'GROUP' || what === 'SERVER') && !options.has('METADATA_ONLY')) throw sqlError(102, what);
  if (devices.some(({ kind }) => kind === 'URL') && !options.has('FORMAT')) refuseOptions(options, ['INIT']);
  if (devices.some(({ path }) => isS3(path)) && !options.has('COMPRESSION'))
    refuseOptions(options, ['MAXTRANSFERSIZE']);
  return options;
}

function requireEdition({ edition }: Server, feature: string): void {
  if (edition === 'web' || edition === 'express') throw sqlError(1844, feature, EDITIONS[edition].name);
}

export function compressionOf(server: Server, options: Options): string | null {
  const option = options.get('COMPRESSION');
  if (!option) return null;
  requireEdition(server, 'BACKUP DATABASE WITH COMPRESSION');
  if (option.nested && server.major < 16) throw sqlError(102, '(');
  const nested = readOptions(
    option.nested ?? [],
    'COMPRESSION',
    server.major >= 17 ? 'ALGORITHM= LEVEL=' : 'ALGORITHM=',
  );
  const algorithm = nested.text('ALGORITHM')?.toUpperCase() ?? 'MS_XPRESS';
  if (!['MS_XPRESS', 'QAT_DEFLATE', ...(server.major >= 17 ? ['ZSTD'] : [])].includes(algorithm))
    throw sqlError(102, algorithm);
  return algorithm;
}

export function encryptionOf(server: Server, options: Options): BackupSet['encryption'] {
  const option = options.get('ENCRYPTION');
  if (!option) return null;
  requireEdition(server, 'BACKUP DATABASE WITH ENCRYPTION');
  const nested = readOptions(option.nested ?? [], 'ENCRYPTION', 'ALGORITHM= SERVER~CERTIFICATE=');
  const [algorithm = '', name = ''] = [nested.text('ALGORITHM')?.toUpperCase(), nested.text('SERVER CERTIFICATE')];
  if (!['AES_128', 'AES_192', 'AES_256', 'TRIPLE_DES_3KEY'].includes(algorithm)) throw sqlError(102, algorithm);
  const { thumbprint, expires } = certificateNamed(server, name);
  if (expires <= server.clock.now()) throw sqlError(3096);
  return { algorithm, thumbprint };
}

export function checkMirrors(server: Server, mirrors: Device[][], options: Options): void {
  if (mirrors.length === 1) return;
  if (EDITIONS[server.edition].engine !== 3) throw sqlError(3218);
  const shapes = new Set(mirrors.map((devices) => devices.map(({ kind }) => kind).join()));
  if (shapes.size > 1 || mirrors.length > 4) throw sqlError(3212);
  if (!options.has('FORMAT')) throw sqlError(3215);
}
