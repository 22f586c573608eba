import { addProblem, type Source } from './source.js';

/** Where a value stands in the YAML. Places form a tree of the same shape as the values. */
export interface Place {
  source: Source;
  parent?: Place;
  key: string;
  keyOffset: number;
  offset: number;
  /** Only what is written in the file: defaults have no place. */
  children: Map<string, Place>;
  /** Whether there is an error here or below. */
  failed: boolean;
}

export function rootPlace(source: Source, offset: number): Place {
  return { source, key: '', keyOffset: offset, offset, children: new Map(), failed: false };
}

/** The place of a value below `place`. One that is not written is shown at its nearest parent that is. */
export function at(place: Place, ...keys: (string | number)[]): Place {
  return keys.map(String).reduce((parent, key) => {
    return parent.children.get(key) ?? { ...rootPlace(parent.source, parent.keyOffset), parent, key };
  }, place);
}

export function isWritten(place: Place, key: string): boolean {
  return place.children.has(key);
}

export function fail(place: Place, message: string, hint: string): void {
  for (let above: Place | undefined = place; above; above = above.parent) above.failed = true;
  addProblem(place.source, place.offset, { code: 'invalid-config', severity: 'error', ...about(place, message), hint });
}

/** Like `fail`, where the key is wrong and not its value. */
export function failKey(place: Place, message: string, hint: string): void {
  fail({ ...place, offset: place.keyOffset }, message, hint);
  place.failed = true;
}

export function warn(place: Place, message: string, hint: string): void {
  addProblem(place.source, place.offset, {
    code: 'doubtful-config',
    severity: 'warning',
    ...about(place, message),
    hint,
  });
}

/** `powerbak.yaml:12` */
export function describePlace({ source, keyOffset }: Place): string {
  return `${source.path}:${source.lines.linePos(keyOffset).line}`;
}

function about(place: Place, message: string): { message: string } {
  const keys: string[] = [];
  for (let above = place; above.parent; above = above.parent) keys.unshift(above.key);
  return { message: keys.length > 0 ? `${keys.join('.')}: ${message}` : message };
}
