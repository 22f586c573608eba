import { createHash, randomUUID } from 'node:crypto';
import { SECOND } from '../../common/units.js';
import { waitAtMost } from '../../common/wait-at-most.js';
import type { Connections } from '../../observe/connections.js';
import { type Marker, readChanges } from '../../sqlserver/catalog/read-changes.js';
import type { Listing } from '../../stores/store.js';

export interface Poll {
  /** `clocks` and `markers` have an entry for each server that answered. */
  clocks: Map<string, number>;
  markers: Map<string, Marker>;
  /** By `server NAME` and `store NAME`. If one differs from the last poll's, anything may have changed there. */
  marks: Map<string, string>;
  /** The databases that were backed up or restored since the earlier markers, or are in another state. */
  changed: string[];
}

export const SILENT = 'no answer';

const PATIENCE = 3 * SECOND;

export async function pollForChanges(
  connections: Connections,
  { servers, stores }: { servers: Iterable<string>; stores: Iterable<string> },
  earlier?: Poll['markers'],
): Promise<Poll> {
  // Every mark starts out random, so a server or store that does not answer in time counts as changed. That leads to a
  // look, which starts log backups without waiting for it.
  const keys = [[...servers].map((name) => `server ${name}`), [...stores].map((name) => `store ${name}`)].flat();
  const marks = new Map<string, string>(keys.map((key) => [key, randomUUID()]));
  const [clocks, markers, changed] = [new Map<string, number>(), new Map<string, Marker>(), [] as string[][]];
  const asked = Promise.all([
    ...[...servers].map(async (name) => {
      const answer = await readChanges(connections.server(name), earlier?.get(name)).catch(() => undefined);
      if (!answer) return marks.set(`server ${name}`, SILENT);
      clocks.set(name, answer.now);
      markers.set(name, answer.marker);
      changed.push(answer.names ?? []);
      return answer.names && marks.set(`server ${name}`, 'answers');
    }),
    ...[...stores].map(async (name) => {
      const listing = connections.store(name).then((store) => store.list());
      marks.set(`store ${name}`, await listing.then(markOf, () => SILENT));
    }),
  ]);
  await waitAtMost(PATIENCE, asked);
  // Copies, as a late answer must not change what has been acted on.
  return { clocks: new Map(clocks), markers: new Map(markers), marks: new Map(marks), changed: changed.flat() };
}

function markOf({ files }: Listing): string {
  const lines = files.map(({ path, bytes, modified }) => `${path} ${bytes} ${modified}`);
  return createHash('sha256').update(lines.sort().join('\n')).digest('hex');
}
