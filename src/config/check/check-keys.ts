import { at, fail, failKey, isWritten, type Place } from '../yaml/place.js';

export function atMostOne(place: Place, keys: string[]): void {
  const [first, ...others] = keys.filter((key) => isWritten(place, key));
  for (const key of others)
    failKey(at(place, key), `It cannot be used with ${first}.`, `Keep one of ${keys.join(', ')}.`);
}

export function exactlyOne(place: Place, keys: string[]): void {
  atMostOne(place, keys);
  if (!keys.some((key) => isWritten(place, key))) fail(place, `It needs ${keys.join(' or ')}.`, 'Add one of them.');
}

export function bothOrNeither(place: Place, one: string, other: string): void {
  if (isWritten(place, one) === isWritten(place, other)) return;
  const [given, missing] = isWritten(place, one) ? [one, other] : [other, one];
  failKey(at(place, given), `It needs ${missing} too.`, `Add ${missing}.`);
}
