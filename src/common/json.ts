/** A replacer for `JSON.stringify`. LSNs are too large for a JSON number, so they are written as decimal strings. */
export function lsnAsText(_key: string, value: unknown): unknown {
  return typeof value === 'bigint' ? String(value) : value;
}
