import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { isAbsolute } from 'node:path';
import { messageOf } from '../../../common/errors.js';
import { isWindowsPath, joinServerPath } from '../../../common/server-path.js';
import { isOwnFile, readOwnFile } from '../../files/backup-container.js';
import type { Media } from '../../files/backup-set.js';
import { osError } from '../../files/disk.js';
import { decrypt, encryptorOf } from '../../files/encrypted-container.js';
import { readForeignFile } from '../../files/read-foreign-file.js';
import { sqlError } from '../../sql/errors.js';
import type { Device } from '../history.js';
import type { Server } from '../state.js';
import { storageFor } from './url-devices.js';

const HEAD_BYTES = 4096;

/** Checks the names, and puts a bare file name in the default backup folder. */
export function resolveDevices(server: Server, devices: Device[]): Device[] {
  if (devices.length > 64) throw sqlError(3205);
  return devices.map((device) => {
    const { kind, path } = device;
    if (path === '') throw sqlError(3044);
    if (path.length > 259) throw sqlError(3057);
    const complete = kind !== 'DISK' || discards(device) || isAbsolute(path) || isWindowsPath(path);
    return complete ? device : { kind, path: joinServerPath(server.disk.backupFolder, path) };
  });
}

/** A backup to such a device counts, but its data is gone. */
export function discards({ kind, path }: Device): boolean {
  return kind === 'VIRTUAL_DEVICE' || /^(nul:?|\/dev\/null)$/i.test(path);
}

export function requireCertificate(server: Server, thumbprint: string | null | undefined): void {
  if (thumbprint && !server.certificates.some((each) => each.thumbprint === thumbprint))
    throw sqlError(33111, thumbprint);
}

interface OpenFile {
  size: number;
  read(offset: number, length: number): Buffer;
  close(): void;
}

export async function readMedia(server: Server, device: Device): Promise<Media> {
  const file = device.kind === 'URL' ? await openUrl(server, device.path) : openFile(server, device);
  try {
    if (file.size === 0) throw sqlError(3254, device.path);
    const head = file.read(0, HEAD_BYTES);
    const encryptor = encryptorOf(head);
    requireCertificate(server, encryptor);
    if (encryptor || isOwnFile(head)) {
      const bytes = file.read(0, file.size);
      const media = readOwnFile(encryptor ? decrypt(bytes) : bytes);
      if (!media) throw sqlError(3241, device.path);
      return media;
    }
    if (!/^(TAPE|MSSQLBAK)/.test(head.toString('latin1', 0, 8))) throw sqlError(3242, device.path);
    return await readForeignFile(device.path, {
      size: file.size,
      read: async (offset, length) => file.read(offset, length),
    });
  } finally {
    file.close();
  }
}

function openFile({ disk }: Server, device: Device): OpenFile {
  const { path } = device;
  if (discards(device) || !disk.hasFolderOf(path)) throw sqlError(3201, path, osError('ENOTDIR'));
  if (disk.stat(path)?.isDirectory()) throw sqlError(3201, path, osError('EISDIR'));
  try {
    const descriptor = openSync(disk.locate(path), 'r');
    const read = (offset: number, length: number): Buffer => {
      const bytes = Buffer.allocUnsafe(length);
      return bytes.subarray(0, readSync(descriptor, bytes, 0, length, offset));
    };
    return { size: fstatSync(descriptor).size, read, close: () => closeSync(descriptor) };
  } catch (error) {
    throw sqlError(3201, path, osError(error));
  }
}

async function openUrl(server: Server, url: string): Promise<OpenFile> {
  const bytes = await fetchUrl(server, url);
  if (!bytes) throw sqlError(3201, url, osError('ENOENT'));
  return { size: bytes.length, read: (offset, length) => bytes.subarray(offset, offset + length), close() {} };
}

export async function fetchUrl(server: Server, url: string): Promise<Buffer | undefined> {
  const storage = storageFor(server, url);
  try {
    const bytes = await storage.get(url);
    return bytes && Buffer.from(bytes);
  } catch (error) {
    throw sqlError(3271, url, messageOf(error));
  }
}
