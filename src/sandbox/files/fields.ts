/** Turns a GUID's bytes from the order of its text to that of Windows, or back. */
export function swapGuid(bytes: Buffer): Buffer {
  bytes.subarray(0, 4).reverse();
  bytes.subarray(4, 6).reverse();
  bytes.subarray(6, 8).reverse();
  return bytes;
}

export function writeGuid(target: Buffer, at: number, guid: string | undefined): void {
  if (guid) swapGuid(Buffer.from(guid.replaceAll('-', ''), 'hex')).copy(target, at);
}

/** An LSN's virtual log file, block and record. */
export function lsnParts(lsn: bigint): [number, number, number] {
  return [Number(lsn / 10n ** 15n), Number((lsn / 10n ** 5n) % 10n ** 10n), Number(lsn % 10n ** 5n)];
}

export function writeLsn(target: Buffer, at: number, lsn = 0n): void {
  const [file, block, record] = lsnParts(lsn);
  target.writeUInt32LE(file, at);
  target.writeUInt32LE(block, at + 4);
  target.writeUInt16LE(record, at + 8);
}

export function writeDate(target: Buffer, at: number, wall: number): void {
  const date = new Date(wall);
  const day = (date.getUTCFullYear() * 16 + date.getUTCMonth() + 1) * 32 + date.getUTCDate();
  target.writeUIntBE(((day * 32 + date.getUTCHours()) * 64 + date.getUTCMinutes()) * 64 + date.getUTCSeconds(), at, 5);
}
