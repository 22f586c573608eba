export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

/** The longest delay that `setTimeout` takes. With a longer one it fires at once. */
export const LONGEST_TIMER = 2 ** 31 - 1;

const DURATION_UNITS = [
  ['d', DAY],
  ['h', HOUR],
  ['m', MINUTE],
  ['s', SECOND],
] as const;

/** The largest unit and the one after it: `3d 4h`, `15m`. */
export function formatDuration(milliseconds: number): string {
  const index = DURATION_UNITS.findIndex(([, size]) => milliseconds >= size);
  const [large, small] = [DURATION_UNITS[index], DURATION_UNITS[index + 1]];
  if (!large) return '0s';
  const whole = `${Math.floor(milliseconds / large[1])}${large[0]}`;
  const rest = small ? Math.floor((milliseconds % large[1]) / small[1]) : 0;
  return rest > 0 ? `${whole} ${rest}${small?.[0]}` : whole;
}

export function formatBytes(bytes: number): string {
  const units = ['B', 'KB', 'MB', 'GB', 'TB', 'PB'];
  const power = Math.min(units.length - 1, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${units[power]}`;
}

/** `2026-10-25T00:00:00Z` */
export function formatInstant(instant: number): string {
  return `${new Date(instant).toISOString().slice(0, 19)}Z`;
}

/** `1 file`, `1,200 files` */
export function count(amount: number, singular: string, plural = `${singular}s`): string {
  return `${String(amount).replace(/\B(?=(\d{3})+$)/g, ',')} ${amount === 1 ? singular : plural}`;
}
