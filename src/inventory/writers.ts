import { groupBy, maxBy } from '../common/collections.js';
import { ownPathOf, safeName } from '../stores/store-layout.js';
import { countBackups } from './observed-state.js';

/** Says which server wrote a backup, and whether a store's top-level folder is the one that it wrote to. */
export interface Writers {
  /** The YAML's name for the server that wrote a backup. `ownPath` is given for a file in powerbak's layout. */
  originOf(serverName: string, ownPath?: string): string | null;
  /** False for a copy of a server's folder, and for the folders of other YAMLs. */
  wroteTo(serverName: string, ownPath: string): boolean;
  /** Whether msdb records a backup written to the top-level folder of this path. */
  isRecorded(ownPath: string): boolean;
}

interface Row {
  serverName: string;
  deviceName: string;
  standsFor?: number | undefined;
}

/** The top-level folder of a path in powerbak's layout, in lower case. */
export const folderIn = (ownPath: string): string => ownPath.slice(0, ownPath.indexOf('/')).toLowerCase();

/** `answering` has the name that each declared server calls itself. `rows` are those of their msdbs. */
export function findWriters(
  declared: Iterable<string>,
  answering: ReadonlyMap<string, string>,
  rows: Iterable<Row> = [],
): Writers {
  const byFolder = new Map([...declared].map((name) => [safeName(name).toLowerCase(), name]));
  const byName = new Map([...answering].toReversed().map(([name, serverName]) => [serverName, name]));
  /**
   * The declared server that the path's top-level folder is named after. The header may give another name, as the
   * server may have been renamed; but if that name is another declared server's, the result is undefined.
   */
  const ownerOf = (serverName: string, ownPath: string): string | undefined => {
    const owner = byFolder.get(folderIn(ownPath));
    const isAnother = owner !== undefined && answering.get(owner) !== serverName && byName.has(serverName);
    return isAnother ? undefined : owner;
  };

  /** Such as `prod_old` or `prod - copy` beside `prod`. */
  const looksLikeCopy = (folder: string): boolean =>
    [...byFolder.keys()].some((name) => folder.startsWith(name) && /^[^a-z0-9]/.test(folder.slice(name.length)));

  let recorded: Map<string, Set<string>> | undefined;
  /**
   * By server name, the top-level folders that msdb says it wrote to. They include folders named after a name that the
   * YAML no longer uses.
   */
  const recordedFolders = (): Map<string, Set<string>> => {
    const written = [...rows].flatMap(({ serverName, deviceName, standsFor }) => {
      const path = ownPathOf(deviceName);
      return path ? { serverName, folder: folderIn(path), standsFor } : [];
    });
    return new Map(
      [...groupBy(written, (row) => row.serverName)].map(([serverName, some]) => {
        const folders = [...groupBy(some, (row) => row.folder)];
        // msdb has rows of a server outside the YAML only from restores, and one of those may have read a copy of its
        // folder. So only the folder with most of that server's backups counts.
        const likely = folders.filter(([folder]) => !looksLikeCopy(folder));
        const usual = maxBy(likely, ([, each]) => countBackups(each))?.[0] ?? '';
        return [serverName, new Set(byName.has(serverName) ? folders.map(([folder]) => folder) : [usual])];
      }),
    );
  };

  return {
    originOf: (serverName, ownPath) => (ownPath && ownerOf(serverName, ownPath)) || (byName.get(serverName) ?? null),
    wroteTo(serverName, ownPath) {
      if (ownerOf(serverName, ownPath)) return true;
      recorded ??= recordedFolders();
      return !!recorded.get(serverName)?.has(folderIn(ownPath));
    },
    isRecorded(ownPath) {
      recorded ??= recordedFolders();
      return [...recorded.values()].some((folders) => folders.has(folderIn(ownPath)));
    },
  };
}
