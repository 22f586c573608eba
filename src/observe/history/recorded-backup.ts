import type { BackupType, Lsn } from '../../chain/backup-set.js';
import { baseName } from '../../common/server-path.js';
import type { Backup, Place } from '../../inventory/observed-state.js';
import type { HistoryEntry } from '../../sqlserver/catalog/backups/read-history.js';
import type { StoreFile } from '../../stores/store.js';

// A compact form for the rows of msdb that are in no series, such as another tool's logs. A million plain objects would
// take over a gigabyte. One database's rows are alike but for a few fields, so each keeps only those and shares the
// rest.

/**
 * Whether two rows agree in every field that `RecordedBackup` shares. It is spelt out, as a loop over the names is
 * slower.
 */
export function isAlike(one: HistoryEntry, other: HistoryEntry): boolean {
  return (
    one.type === other.type &&
    one.databaseName === other.databaseName &&
    one.serverName === other.serverName &&
    one.databaseBackupLsn === other.databaseBackupLsn &&
    one.differentialBaseLsn === other.differentialBaseLsn &&
    one.differentialBaseGuid === other.differentialBaseGuid &&
    one.utcOffsetMinutes === other.utcOffsetMinutes &&
    one.isCopyOnly === other.isCopyOnly &&
    one.familyGuid === other.familyGuid &&
    one.firstRecoveryForkId === other.firstRecoveryForkId &&
    one.recoveryForkId === other.recoveryForkId &&
    one.forkPointLsn === other.forkPointLsn &&
    one.hasBulkLoggedData === other.hasBulkLoggedData &&
    one.bindingId === other.bindingId &&
    one.major === other.major &&
    one.position === other.position &&
    one.userName === other.userName &&
    one.isSnapshot === other.isSnapshot &&
    one.isDamaged === other.isDamaged &&
    one.isReadOnly === other.isReadOnly &&
    one.isTail === other.isTail &&
    one.thumbprint === other.thumbprint
  );
}

const NO_PLACES: readonly Place[] = [];

/** Gives a function that turns one server's rows, oldest first, into backups. */
export function backupRecorder(): (entry: HistoryEntry) => RecordedBackup {
  const latest = new Map<string, RecordedBackup>();
  return (entry) => {
    const key = entry.type + entry.databaseName;
    const backup = new RecordedBackup(entry, latest.get(key));
    latest.set(key, backup);
    return backup;
  };
}

/** Copies a string to halve its memory: tedious makes strings of two bytes a character, even for ASCII. */
function compact(text: string): string {
  return Buffer.from(text).toString();
}

export class RecordedBackup implements Backup {
  readonly id: number;
  readonly backupSetGuid: string;
  readonly firstLsn: Lsn;
  readonly lastLsn: Lsn;
  readonly checkpointLsn: Lsn;
  readonly start: number;
  readonly bytes: number;
  readonly mediaSetId: number;
  origin: string | null = null;
  readonly #common: HistoryEntry;
  /** Kept in place of `finish`, as V8 stores a small integer inline, and a timestamp in an object of its own. */
  readonly #duration: number;
  readonly #deviceFolder: string;
  readonly #deviceFile: string;
  /** Null if `deviceName` is the only one. */
  readonly #devices: string[] | null;
  /** The places. For the usual case of one sound, owned file, it is just the store's name, and `#file` is that file. */
  #where: readonly Place[] | string = NO_PLACES;
  #file: StoreFile | undefined;

  constructor(entry: HistoryEntry, previous: RecordedBackup | undefined) {
    const common = previous ? previous.#common : undefined;
    this.#common = common && isAlike(common, entry) ? common : entry;
    this.id = entry.id ?? 0;
    this.backupSetGuid = entry.backupSetGuid;
    this.firstLsn = previous?.lastLsn === entry.firstLsn ? previous.lastLsn : entry.firstLsn;
    this.lastLsn = entry.lastLsn;
    // Nothing uses a log's checkpoint LSN, so it shares the bigint of `firstLsn` to save memory.
    this.checkpointLsn = entry.type === 'log' ? this.firstLsn : entry.checkpointLsn;
    this.start = entry.start;
    this.#duration = entry.finish - entry.start;
    this.bytes = entry.bytes;
    this.mediaSetId = entry.mediaSetId;
    const file = baseName(entry.deviceName);
    const folder = entry.deviceName.slice(0, entry.deviceName.length - file.length);
    this.#deviceFolder = previous && previous.#deviceFolder === folder ? previous.#deviceFolder : compact(folder);
    this.#deviceFile = compact(file);
    this.#devices = entry.devices.length === 1 ? null : entry.devices;
  }

  toEntry(): HistoryEntry {
    const {
      id,
      backupSetGuid,
      firstLsn,
      lastLsn,
      checkpointLsn,
      start,
      finish,
      bytes,
      mediaSetId,
      devices,
      deviceName,
    } = this;
    return {
      ...this.#common,
      id,
      backupSetGuid,
      firstLsn,
      lastLsn,
      checkpointLsn,
      start,
      finish,
      bytes,
      mediaSetId,
      devices,
      deviceName,
    };
  }

  get finish(): number {
    return this.start + this.#duration;
  }

  get deviceName(): string {
    return this.#deviceFolder + this.#deviceFile;
  }

  get devices(): string[] {
    return this.#devices ?? [this.deviceName];
  }

  get places(): readonly Place[] {
    if (typeof this.#where !== 'string') return this.#where;
    return [{ store: this.#where, files: [this.#file as StoreFile], owned: true, setCount: 1, fault: null }];
  }

  set places(places: readonly Place[]) {
    const [only] = places;
    const isPlain = places.length === 1 && only?.owned && only.setCount === 1 && !only.fault && only.files.length === 1;
    this.#where = isPlain ? only.store : places.length > 0 ? places : NO_PLACES;
    this.#file = isPlain ? only.files[0] : undefined;
  }

  get type(): BackupType {
    return this.#common.type;
  }
  get databaseName(): string {
    return this.#common.databaseName;
  }
  get serverName(): string {
    return this.#common.serverName;
  }
  get databaseBackupLsn(): Lsn | undefined {
    return this.#common.databaseBackupLsn;
  }
  get differentialBaseLsn(): Lsn | null {
    return this.#common.differentialBaseLsn;
  }
  get differentialBaseGuid(): string | null {
    return this.#common.differentialBaseGuid;
  }
  get utcOffsetMinutes(): number {
    return this.#common.utcOffsetMinutes;
  }
  get isCopyOnly(): boolean {
    return this.#common.isCopyOnly;
  }
  get familyGuid(): string {
    return this.#common.familyGuid;
  }
  get firstRecoveryForkId(): string {
    return this.#common.firstRecoveryForkId;
  }
  get recoveryForkId(): string {
    return this.#common.recoveryForkId;
  }
  get forkPointLsn(): Lsn | null {
    return this.#common.forkPointLsn;
  }
  get hasBulkLoggedData(): boolean | undefined {
    return this.#common.hasBulkLoggedData;
  }
  get bindingId(): string {
    return this.#common.bindingId;
  }
  get major(): number {
    return this.#common.major;
  }
  get position(): number {
    return this.#common.position;
  }
  get userName(): string {
    return this.#common.userName;
  }
  get isSnapshot(): boolean {
    return this.#common.isSnapshot;
  }
  get isDamaged(): boolean {
    return this.#common.isDamaged;
  }
  get isReadOnly(): boolean | undefined {
    return this.#common.isReadOnly;
  }
  get isTail(): boolean {
    return this.#common.isTail;
  }
  get thumbprint(): string | null {
    return this.#common.thumbprint;
  }
}
