import { withSystemDatabases } from '../draft/patterns.js';
import { type Selection, SYSTEM_DATABASES } from '../job.js';
import { type OlaStep, settingOf } from './find-steps.js';

const IN_GROUPS = 'AVAILABILITY_GROUP_DATABASES';

export function listOf(step: OlaStep, name: string): string[] {
  const text = (settingOf(step, name) ?? '').replace(/[\r\n]/g, '');
  const items = text.split(settingOf(step, 'StringDelimiter') || ',').map((item) => item.trim());
  return items.filter((item) => item !== '');
}

export function parseSelection(step: OlaStep): Selection {
  const groups = listOf(step, 'AvailabilityGroups');
  if (groups.length > 0) {
    const [include = [], exclude = []] = bySign(groups).map((items) => {
      return items.map((item) => (/^ALL_AVAILABILITY_GROUPS$/i.test(item) ? '*' : patternOf(item)));
    });
    return { include: [], exclude: [], groups: include.length > 0 ? { include, exclude } : undefined };
  }
  const [included, excluded] = bySign(listOf(step, 'Databases'));
  const hasGroups = (items: string[]): boolean => items.some((item) => item.toUpperCase() === IN_GROUPS);
  const [include, exclude] = [included.flatMap(expand), excluded.flatMap(expand)];
  if (hasGroups(excluded)) return { include, exclude, isOutsideGroups: true };
  const addsGroups = hasGroups(included) && !include.includes('*');
  return { include, exclude, groups: addsGroups ? { include: ['*'], exclude: [] } : undefined };
}

function bySign(items: string[]): [string[], string[]] {
  const excluded = items.filter((item) => item.startsWith('-')).map((item) => item.slice(1).trim());
  return [items.filter((item) => !item.startsWith('-')), excluded];
}

function expand(item: string): string[] {
  const keyword = item.toUpperCase();
  if (keyword === IN_GROUPS) return [];
  if (keyword === 'USER_DATABASES') return ['*'];
  if (keyword === 'SYSTEM_DATABASES') return SYSTEM_DATABASES;
  return withSystemDatabases(keyword === 'ALL_DATABASES' ? '*' : patternOf(item));
}

function patternOf(item: string): string {
  return item.replace(/^\[(.*)\]$/s, (_, name: string) => name.replaceAll(']]', ']')).replace(/%+/g, '*');
}
