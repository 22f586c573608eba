import { messageOf, PowerbakError } from '../../common/errors.js';
import { SECOND } from '../../common/units.js';
import { type BackupFile, UnreadableBackupError, type UnreadableReason } from '../../media/backup-file.js';
import {
  ArchivedFileError,
  type KnownLogs,
  type ListedLogs,
  type ListRequest,
  LockedFileError,
  MissingFileError,
} from '../store.js';
import type { Receipt } from '../transfer/links.js';
import { InterruptedError } from '../transfer/transfer-errors.js';

// A call is a POST of JSON to /v1/ROUTE. The reply is lines of JSON: any number of events, then a result or an error.
// An empty line says only that the work is advancing. A call whose body is a file has its JSON in a header.

export const ROUTE_PREFIX = '/v1/';
export const INPUT_HEADER = 'powerbak-input';
export const BYTES_TYPE = 'application/octet-stream';
export const REPLY_TYPE = 'application/x-ndjson';

export type ReplyLine = { event: unknown } | { result: unknown } | { error: WireError };

/**
 * What an agent tells while it moves a file: its bytes so far and in all, or something about one of its links, by
 * position. A controller of version 1 knows only the first, and shows that by giving the transfer no `id`.
 */
export type MoveEvent = [number, number] | { link: number; receipt: Receipt } | { link: number; needsRenewal: true };

/** A file in a listing: its path, size and time. */
export type WireFile = [string, number | null, number | null];

/** A `ListRequest`. An agent of version 1 ignores it, and gives every file by itself. */
export interface WireListRequest {
  known: [string, KnownLogs][];
  skipped: string[];
  within?: readonly string[] | undefined;
}

/** One folder of logs in a listing, with its numbers as little-endian doubles in base 64. */
export type WireLogs = [string, Omit<ListedLogs, 'added'> & { added: string }];

export function encodeListRequest({ known, skipped, within }: ListRequest): WireListRequest {
  return { known: [...known], skipped: [...skipped], within };
}

export function decodeListRequest({ known, skipped, within }: WireListRequest): ListRequest {
  return { known: new Map(known), skipped: new Set(skipped), within };
}

export function encodeLogs([folder, logs]: [string, ListedLogs]): WireLogs {
  const { buffer, byteOffset, byteLength } = logs.added;
  return [folder, { ...logs, added: Buffer.from(buffer, byteOffset, byteLength).toString('base64') }];
}

export function decodeLogs([folder, logs]: WireLogs): [string, ListedLogs] {
  // Copied, as doubles must start on a multiple of eight.
  return [folder, { ...logs, added: new Float64Array(new Uint8Array(Buffer.from(logs.added, 'base64')).buffer) }];
}

export interface WireError {
  name: string;
  message: string;
  hint: string;
  reason?: UnreadableReason;
  until?: number | null;
}

export function encodeError(error: unknown): WireError {
  const message = messageOf(error);
  if (!(error instanceof PowerbakError)) return { name: 'Error', message, hint: "See the agent's log." };
  const reason = error instanceof UnreadableBackupError ? error.reason : undefined;
  const until = error instanceof LockedFileError ? error.until : undefined;
  return { name: error.name, message, hint: error.hint, reason, until };
}

export function decodeError(agent: string, { name, message, hint, reason, until }: WireError): PowerbakError {
  if (reason) return new UnreadableBackupError(reason, message, hint);
  const shown = `Agent ${agent}: ${message}`;
  // An agent of version 1 sends no `until` and has no `MissingFileError`, so both are read from the message.
  if (name === LockedFileError.name)
    return new LockedFileError(shown, hint, until === undefined ? dateIn(message) : until);
  if (message.startsWith('There is no file ')) return new MissingFileError(shown, hint);
  const Kind =
    [ArchivedFileError, MissingFileError, InterruptedError].find((kind) => kind.name === name) ?? PowerbakError;
  return new Kind(shown, hint);
}

/** The end of a lock in an agent's message. A second is added, since the message rounds down. */
function dateIn(message: string): number | undefined {
  return Date.parse(/ until (\S+Z):/.exec(message)?.[1] ?? '') + SECOND || undefined;
}

/** Whether the agent is older than the route that it was asked for. */
export function isUnknownRoute(error: unknown): boolean {
  return messageOf(error).endsWith('this agent has no such route');
}

// JSON has no form for the LSNs in a header.

export function encodeHeader(file: BackupFile): string {
  return JSON.stringify(file, (_key, value) => (typeof value === 'bigint' ? { lsn: String(value) } : value));
}

export function decodeHeader(text: string): BackupFile {
  return JSON.parse(text, (_key, value) => (typeof value?.lsn === 'string' ? BigInt(value.lsn) : value));
}
