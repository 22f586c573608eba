import { maxBy, unique } from '../common/collections.js';
import { PowerbakError } from '../common/errors.js';

export interface SqlMessage {
  number: number;
  message: string;
}

/** What a failure means for the caller, with the error numbers that say so and the next step for a person. */
const FAILURES = {
  'source-damaged': [
    [3043, 3049, 823, 824],
    'The database itself is damaged. Run DBCC CHECKDB now, and keep every backup.',
  ],
  recovered: [[3117, 3153], 'The database was recovered and may be in use. Find out by whom before you replace it.'],
  interrupted: [[4319], 'An earlier restore was cut off. Repeat it WITH RESTART, or seed the database again.'],
  'mid-restore': [[4333], 'A restore is unfinished. Repeat it before changing the state of the database.'],
  'standby-broken': [
    [3441, 3443, 3445, 3019, 3264, 3301, 3302, 3313, 3456, 9004],
    'The database cannot take more logs. Restore a full backup over it.',
  ],
  'other-database': [
    [3141, 3154, 3159, 3173],
    'A different database has that name. Rename or drop it, or choose another name.',
  ],
  'already-applied': [[3120, 4326, 4335], 'The database is already past this backup.'],
  'wrong-base': [[3136, 3178], 'The differential builds on another full backup. Restore that full first.'],
  'chain-gap': [[4305, 4312], 'An earlier log backup is needed first.'],
  'wrong-fork': [[4330], 'The source was restored or failed over, so the two no longer share a history.'],
  'no-base': [[3035, 3039, 4214], 'The database needs a full backup first.'],
  'simple-recovery': [[4208], 'Declare recoveryModel: full, or remove backups.log from the policy.'],
  'bad-move': [
    [3156, 3234, 3142, 3176, 1834, 5133],
    'Check that the data and log folders exist and hold no files of these names.',
  ],
  'directory-taken': [
    [33415],
    'Another database on that server has the same FileTable directory. Rename one of the two.',
  ],
  'in-use': [
    [3101, 3702, 924, 5064, 5061, 5070],
    'Other sessions are using the database. Close them, or allow evictReadersAfter.',
  ],
  conflict: [[3023, 3204, 952, 1205, 1222, 3062], 'Another operation was under way. Run again.'],
  suspended: [
    [3081],
    'Another backup may be running, so run again. If none is, run ALTER DATABASE ... SET SUSPEND_FOR_SNAPSHOT_BACKUP = OFF, and install SQL Server 2022 CU16 or later.',
  ],
  'database-state': [
    [911, 3118, 3007, 3036, 3185, 927, 942, 926, 945, 5052],
    'Check the state of the database, then run again.',
  ],
  'has-snapshots': [[5094, 3709], 'Drop its database snapshots, or wait for DBCC CHECKDB to end.'],
  'wrong-replica': [[3059, 3104, 976, 978], 'This replica may not do that. List every replica under server.'],
  'newer-version': [[3169, 3168, 3255], 'A backup never restores on an older version. Use a newer server.'],
  'needs-upgrade': [[3180, 3419], 'A newer server cannot keep an older database readable. Use mode: norecovery.'],
  certificate: [
    [33111, 15151, 33101],
    'Restore the certificate and its private key into master on that server. To back up with it, the login needs VIEW DEFINITION on it.',
  ],
  'certificate-expired': [
    [3096],
    'Create a new certificate, copy it to the servers that restore these backups, and name it in options.encryption. Keep the old one, which older backups need.',
  ],
  permission: [
    [3110, 262, 229, 297, 300, 916, 2571, 5011, 7983, 15247],
    'Grant the login the permissions that docs/permissions.md lists.',
  ],
  login: [[18456, 18452, 18486, 18487, 18488], 'Check the user and the password.'],
  'no-space': [[3257, 3442, 1105, 9002, 5149], 'Free some space on that volume, or declare another folder.'],
  'file-unfinished': [
    [3208, 3254, 3256],
    'The file is empty or cut short. Copy it again, if it is not still being written.',
  ],
  'file-damaged': [
    [3143, 3241, 3242, 3243, 3182, 3183, 3186, 3189, 3266, 3287],
    'The file is damaged or is no backup. Use another copy.',
  ],
  'stripe-missing': [[3132], 'Every stripe of a backup is needed. Find the missing file.'],
  'part-limit': [[3063, 3236, 3238], 'The backup is too large for its number of stripes. Raise options.stripes.'],
  'file-exists': [[3296], 'An object of that name exists already, and was kept. Run again, for a new name.'],
  'read-size': [[3199, 3284], 'Restore it with the MAXTRANSFERSIZE or BLOCKSIZE that the message gives.'],
  'sector-size': [
    [3268, 3269, 3272],
    "The volume's sectors are too large for it. Use another volume, or raise options.blockSize.",
  ],
  'cannot-open': [[3201, 22048], "Check that the path exists and that SQL Server's service account may use it."],
  'input-output': [[3202, 3203, 3271], 'Check the free space of the store and the network to it.'],
} as const satisfies Record<string, readonly [readonly number[], string]>;

export type Failure = keyof typeof FAILURES | 'disconnected' | 'cancelled' | 'unknown';

const FAILURE_BY_NUMBER = new Map<number, keyof typeof FAILURES>(
  Object.entries(FAILURES).flatMap(([failure, [numbers]]) =>
    numbers.map((number) => [number, failure as keyof typeof FAILURES] as const),
  ),
);

/** A failed read is the file's fault, not the store's, with these codes of Windows: end of file, and invalid data. */
const READ_FAILED = 3203;
const FAILURE_BY_SYSTEM_CODE: Record<string, keyof typeof FAILURES> = { 38: 'file-unfinished', 13: 'file-damaged' };

const LOG_TOO_EARLY = 4326;
const STATEMENT_ENDED = 3013;
const HISTORY_NOT_WRITTEN = 3009;

export class SqlError extends PowerbakError {
  constructor(
    readonly failure: Failure,
    message: string,
    hint: string,
    readonly numbers: readonly number[] = [],
  ) {
    super(message, hint);
    this.name = 'SqlError';
  }
}

/** Classifies by number, as the text follows the login's language. Causes come first; 3013 only closes the list. */
export function sqlErrorFrom(messages: readonly SqlMessage[]): SqlError {
  const numbers = messages.map(({ number }) => number);
  const failure = messages.map(classify).find(Boolean);
  const causes = messages.filter(({ number }) => number !== STATEMENT_ENDED);
  const text = (causes.length > 0 ? causes : messages).map(({ number, message }) => `${message} (error ${number})`);
  const hint = failure ? FAILURES[failure][1] : "Look in the server's error log for the cause.";
  // Each statement of a batch may fail in the same way.
  return new SqlError(failure ?? 'unknown', unique(text).join(' '), hint, numbers);
}

function classify({ number, message }: SqlMessage): keyof typeof FAILURES | undefined {
  const code = number === READ_FAILED ? /\b(\d+)\([^"]*$/.exec(message)?.[1] : undefined;
  return FAILURE_BY_SYSTEM_CODE[code ?? ''] ?? FAILURE_BY_NUMBER.get(number);
}

/** The backup or restore itself succeeded; only its row in msdb is missing. */
export function onlyHistoryFailed(messages: readonly SqlMessage[], infos: readonly SqlMessage[]): boolean {
  const finished = infos.some(({ number }) => number === 3014);
  return messages.some(({ number }) => number === HISTORY_NOT_WRITTEN) && (finished || messages.length === 1);
}

export function failureOf(error: unknown): Failure | undefined {
  return error instanceof SqlError ? error.failure : undefined;
}

/** The percentage in a progress message of BACKUP or RESTORE. */
export function percentDone({ number, message }: SqlMessage): number | undefined {
  return number === 3211 ? Number(/\d+/.exec(message)?.[0]) : undefined;
}

/** CONTINUE_AFTER_ERROR went past damage. */
export function wentPastDamage(infos: readonly SqlMessage[]): boolean {
  return infos.some(({ number }) => number === 3042 || number === 3184);
}

/** RESTORE VERIFYONLY said that the set is valid. */
export function verifyPassed(infos: readonly SqlMessage[]): boolean {
  return infos.some(({ number }) => number === 3262);
}

/** DBCC CHECKDB reached its summary. It raises errors for what it finds, so with none raised this is a pass. */
export function checkFinished(infos: readonly SqlMessage[]): boolean {
  return infos.some(({ number }) => number === 8989);
}

/** Another process holds the file. Windows' code for that stands in the text, in digits, in every language. */
export function isFileInUse(error: unknown): boolean {
  return error instanceof SqlError && error.failure === 'cannot-open' && /\b3[23]\(/.test(error.message);
}

export function cancelled(): SqlError {
  return new SqlError('cancelled', 'Stopped on request.', 'Run again to go on from here.');
}

/** The LSN that a database needs next, if it has turned down a log as too early. In any language it is the higher of two. */
export function nextLsnIn(error: unknown): bigint | undefined {
  if (!(error instanceof SqlError) || !error.numbers.includes(LOG_TOO_EARLY)) return undefined;
  const lsns = (error.message.match(/\d{16,}/g) ?? []).map(BigInt);
  return lsns.length === 2 ? maxBy(lsns, (lsn) => lsn) : undefined;
}
