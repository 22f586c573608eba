import { matchesPattern } from '../../inventory/names.js';
import { SYSTEM_DATABASES } from '../job.js';

/** Whether `pattern` matches everything that `other`, a name or a pattern, does. A `*` in `other` counts as a letter. */
export function covers(pattern: string, other: string): boolean {
  return matchesPattern(pattern, other);
}

/** Whether some name matches both patterns. Only the text before the first `*` and after the last can rule that out. */
export function overlap(one: string, other: string): boolean {
  const [a = [], b = []] = [one, other].map((pattern) => pattern.toLowerCase().split('*'));
  const [startA = '', startB = '', endA = '', endB = ''] = [a[0], b[0], a.at(-1), b.at(-1)];
  return (startA.startsWith(startB) || startB.startsWith(startA)) && (endA.endsWith(endB) || endB.endsWith(endA));
}

/** What the other tools select by a name or pattern. Their patterns match system databases too, and powerbak's do not. */
export function withSystemDatabases(pattern: string): string[] {
  const system = SYSTEM_DATABASES.filter((name) => covers(pattern, name));
  return pattern.includes('*') || system.length === 0 ? [pattern, ...system] : system;
}
