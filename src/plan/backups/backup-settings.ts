import type { BackupType } from '../../chain/backup-set.js';
import { sumBy } from '../../common/collections.js';
import type { Problem } from '../../common/problem.js';
import { isUrl } from '../../common/server-path.js';
import { type BackupOptions, named, type Policy, storePathFor } from '../../config/desired-state.js';
import type { Instance } from '../../inventory/managed-database.js';
import { isKnown, type ObservedServer } from '../../inventory/observed-state.js';
import type { CatalogDatabase } from '../../sqlserver/catalog/read-catalog.js';
import { releaseName, type ServerInfo } from '../../sqlserver/catalog/read-server-info.js';
import type { BackupCommand } from '../../sqlserver/statements/backup-statement.js';
import { BACKUP_KINDS } from '../action.js';
import { actionId, type Draft } from '../draft.js';

/** How a policy's options have one server write a backup to one place. */
export interface WriteSettings
  extends Pick<BackupCommand, 'compression' | 'blockSize' | 'maxTransferSize' | 'bufferCount' | 'encryption'> {
  stripes: number;
}

/** A policy's options, as far as one server can honour them. */
interface BackupSettings extends WriteSettings {
  /** The store to write to, then its mirrors. */
  stores: string[];
  copyOnly: boolean;
  thumbprint: string | null;
}

const MB = 1024 * 1024;
const MAX_STRIPES = 64;

/** A URL takes only so many parts, each of one transfer. */
const URL_LIMITS = {
  s3: { parts: 10_000, transfer: 10 * MB, largestTransfer: 20 * MB },
  azure: { parts: 50_000, transfer: 4 * MB, largestTransfer: 4 * MB },
};

export function backupSettings(
  draft: Draft,
  policy: Policy,
  { server, database }: Instance,
  type: BackupType,
  only?: string[],
): BackupSettings {
  const { options } = policy;
  // A mirror is left out if its store cannot be used, or if the last try failed and it may be why. The backup must go
  // on, and the mirror is filled later like a copy.
  const hasFailed = draft.observed.findings.failed.has(actionId(BACKUP_KINDS[type], server.name, database.name));
  const mirrors =
    server.info.edition === 'enterprise' && !hasFailed
      ? options.mirrorTo.filter((store) => isUsableStore(draft, store))
      : [];
  const stores = only ?? [policy.store, ...mirrors];
  const root = storePathFor(named(draft.desired.stores, stores[0] as string), server.name) ?? '';
  return {
    ...writeSettings(options, server.info, database, type, root),
    stores,
    copyOnly: options.copyOnly || (type === 'full' && database.replica?.isPrimary === false),
    thumbprint: certificateOn(server, options)?.thumbprint ?? null,
  };
}

/** `root` is the folder or URL that the backup goes to. */
export function writeSettings(
  options: BackupOptions,
  info: ServerInfo,
  database: Pick<CatalogDatabase, 'files' | 'isEncrypted'>,
  type: BackupType,
  root: string,
): WriteSettings {
  const { blockSize, maxTransferSize, bufferCount, encryption } = options;
  const settings: WriteSettings = {
    stripes: type === 'log' ? 1 : options.stripes,
    compression: compressionOn(info, options.compression),
    ...{ blockSize, maxTransferSize, bufferCount, encryption },
  };
  const isCompressed = settings.compression !== undefined && settings.compression !== 'off';
  if (isCompressed && database.isEncrypted && needsTransferSizeForTde(info)) settings.maxTransferSize ??= 2 * 65_536;
  if (!isUrl(root)) return settings;

  const isS3 = /^s3:/i.test(root);
  const limits = isS3 ? URL_LIMITS.s3 : URL_LIMITS.azure;
  const bytes = sumBy(database.files, (file) => ((file.type === 'L') === (type === 'log') ? file.sizeBytes : 0));
  // Stripes fill unevenly, so a fifth of each is kept spare.
  const stripesAt = (transfer: number): number => Math.ceil(bytes / (limits.parts * transfer * 0.8));
  const needsLargest = isCompressed && stripesAt(limits.transfer) > MAX_STRIPES;
  const transfer = options.maxTransferSize ?? (needsLargest ? limits.largestTransfer : limits.transfer);
  return {
    ...settings,
    stripes: Math.min(MAX_STRIPES, Math.max(settings.stripes, stripesAt(transfer))),
    // S3 takes a size other than its default only together with compression.
    maxTransferSize: isS3 && transfer === limits.transfer ? undefined : transfer,
    blockSize: options.blockSize ?? (isS3 ? undefined : 65_536),
  };
}

/**
 * Before 2019 CU5, a TDE database compresses only in transfers above 64 KB. Early builds of 2016 could then write a
 * backup that does not restore, so there it starts with SP3.
 */
function needsTransferSizeForTde({ major, build }: ServerInfo): boolean {
  return major === 13 ? build >= 6300 : major === 14 || (major === 15 && build < 4043);
}

export function isUsableStore(draft: Draft, name: string): boolean {
  const store = draft.observed.stores.get(name);
  return isKnown(store) && (!store.looksUnmounted || !!draft.options.newStores?.includes(name));
}

function compressionOn(info: ServerInfo, wanted: BackupOptions['compression']): BackupSettings['compression'] {
  if (info.edition === 'web' || info.edition === 'express') return undefined;
  const since = { auto: 0, off: 0, 'ms-xpress': 16, 'qat-deflate': 16, zstd: 17 }[wanted];
  return info.major >= since ? wanted : 'auto';
}

type Encrypter = Pick<ObservedServer, 'info' | 'certificates'>;

export function certificateOn(server: Encrypter, { encryption }: BackupOptions): { thumbprint: string } | undefined {
  return server.certificates.find(({ name }) => name.toLowerCase() === encryption?.certificate.toLowerCase());
}

/** What a server lacks to encrypt as the options ask, if anything. */
export function encryptionObstacle(options: BackupOptions, server: Encrypter): 'edition' | 'certificate' | undefined {
  if (!options.encryption) return undefined;
  if (server.info.edition === 'web' || server.info.edition === 'express') return 'edition';
  // A login that is not sysadmin may not be shown the certificate. The backup is then tried, and fails if it is
  // missing.
  return certificateOn(server, options) || !server.info.isSysadmin ? undefined : 'certificate';
}

/**
 * The options of a policy that a server cannot honour. With `blocking`, no backups are taken; otherwise they go on
 * without those options.
 */
export function optionProblems(
  draft: Pick<Draft, 'desired'>,
  policy: Policy,
  server: Encrypter & { name: string },
): { problems: Problem[]; blocking: boolean } {
  const { options } = policy;
  const { info } = server;
  const what = `${server.name} (${releaseName(info.major)}, ${info.editionName} edition)`;
  const problems: Problem[] = [];
  const report = (message: string, hint: string): void => {
    problems.push({
      code: 'option-unsupported',
      severity: 'error',
      server: server.name,
      message: `Policy ${policy.name}: ${message}`,
      hint,
    });
  };
  const root = storePathFor(named(draft.desired.stores, policy.store), server.name) ?? '';
  if (/^s3:/i.test(root) && (info.major < 16 || info.edition === 'express')) {
    report(
      `${what} cannot back up to S3, so no backups are taken.`,
      'Back up to a folder, and declare the bucket under copies.',
    );
  }
  const obstacle = encryptionObstacle(options, server);
  if (obstacle === 'edition') {
    report(`${what} cannot encrypt backups, so none are taken.`, 'Remove options.encryption.');
  } else if (obstacle) {
    problems.push({
      code: 'certificate-missing',
      severity: 'error',
      server: server.name,
      message: `Policy ${policy.name}: master on ${server.name} has no certificate ${options.encryption?.certificate} with a private key, so no backups are taken.`,
      hint: 'Create or restore the certificate in master.',
    });
  }
  const blocking = problems.length > 0;
  const compression = compressionOn(info, options.compression);
  // Before 2022 there is one algorithm, and it is MS_XPRESS.
  const honoured =
    compression === options.compression || (compression === 'auto' && options.compression === 'ms-xpress');
  if (!honoured && options.compression !== 'auto' && options.compression !== 'off') {
    report(
      `${what} has no ${options.compression} compression, so backups are taken without it.`,
      'Declare compression: auto.',
    );
  }
  if (options.mirrorTo.length > 0 && info.edition !== 'enterprise') {
    report(`${what} has no MIRROR TO, so backups are written once.`, 'Declare the store under copies instead.');
  }
  return { problems, blocking };
}
