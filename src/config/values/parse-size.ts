import { PowerbakError } from '../../common/errors.js';

function powerOf(prefix = ''): number {
  return prefix === '' ? 0 : 'kmgtp'.indexOf(prefix.toLowerCase()) + 1;
}

/** Bytes, from `65536`, `64KB` or `1.5 TiB`. A KB is 1,024 bytes, as it is in SQL Server and Windows. */
export function parseSize(text: string): number {
  const match = /^(\d+(?:\.\d+)?)\s*(?:([kmgtp])(?:i?b)?|b|bytes?)?$/i.exec(text.trim());
  const bytes = match ? Math.round(Number(match[1]) * 1024 ** powerOf(match[2])) : 0;
  if (bytes > 0 && Number.isSafeInteger(bytes)) return bytes;
  throw new PowerbakError(`"${text}" is not a size above zero.`, 'Write it like 65536, 64KB or 1.5TB.');
}

/** Bytes a second, from `50MB/s` or `100Mbit/s`. */
export function parseRate(written: string): number {
  const text = written.trim();
  const hint = 'Write bytes like 50MB/s, or bits like 100Mbit/s.';
  const bits = /^(\d+(?:\.\d+)?)\s*([kKmMgG])?(?:[bB]its?\s*\/\s*s|bps)$/.exec(text);
  if (bits && Number(bits[1]) > 0) return Math.ceil((Number(bits[1]) * 1000 ** powerOf(bits[2])) / 8);
  if (/[KMG]b\b/.test(text)) throw new PowerbakError(`"${text}" could be bits or bytes.`, hint);
  const size = /^(.*(?:b|bytes?))(?:\s*\/\s*s(?:ec(?:ond)?)?|ps)?$/i.exec(text)?.[1];
  try {
    return parseSize(size ?? '');
  } catch (cause) {
    throw new PowerbakError(`"${text}" is not a speed above zero.`, hint, { cause });
  }
}
