import { count } from '../../common/units.js';

/** `a, b, c and 9 more` */
export function someOf(names: readonly string[], most: number): string {
  return (
    names.slice(0, most).join(', ') + (names.length > most ? ` and ${count(names.length - most, 'more', 'more')}` : '')
  );
}
