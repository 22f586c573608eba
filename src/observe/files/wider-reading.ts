import { groupBy, mapLimit, maxBy } from '../../common/collections.js';
import type { BackupHeader } from '../../media/backup-file.js';
import type { StoreFile } from '../../stores/store.js';
import { databaseFolderIn, isOwnPath, plannedAt } from '../../stores/store-layout.js';
import type { HeaderResult } from '../header-cache.js';

/** Asks a look to read headers that no plan needs, so that a report can show what the stores hold. */
export interface WiderReading {
  stores: ReadonlySet<string>;
  /** Whether a database is asked about, by the folder of its server and its name. */
  isWanted(serverFolder: string, database: string): boolean;
  /** Only some databases are asked about. */
  isPartial: boolean;
  /**
   * The families of the wanted databases, added as they are found. They identify a database in a store that has it only
   * under an earlier name.
   */
  families: Set<string>;
}

const READS_AT_ONCE = 8;

/**
 * The `SERVER/DATABASE` folders that hold backups of the wanted databases, under any name. There may be no msdb to tell
 * of a rename or a move, so the headers of each folder's oldest and newest files are read to find its families.
 */
export async function widerFolders(
  { isWanted, families: wanted }: WiderReading,
  files: readonly StoreFile[],
  readHeader: (file: StoreFile) => Promise<HeaderResult>,
): Promise<Set<string>> {
  const groups = groupBy(
    files.filter(({ path }) => isOwnPath(path)),
    ({ path }) => databaseFolderIn(path),
  );
  const folders = await mapLimit([...groups], READS_AT_ONCE, async ([folder, inFolder]) => {
    const [server = '', database = ''] = folder.split('/');
    const sets = [...(await setsAtEnd(inFolder, 1, readHeader)), ...(await setsAtEnd(inFolder, -1, readHeader))];
    // A name that had to be changed for its folder shows only in a header.
    const isNamed = isWanted(server, database) || sets.some((set) => isWanted(server, set.databaseName));
    return { folder, isNamed, families: sets.map((set) => set.familyGuid) };
  });
  for (const { isNamed, families } of folders) for (const family of isNamed ? families : []) wanted.add(family);
  const related = folders.filter(({ isNamed, families }) => isNamed || families.some((each) => wanted.has(each)));
  return new Set(related.map(({ folder }) => folder));
}

/**
 * The backups in a folder's newest readable file, or with `direction` -1 its oldest. Up to three files are tried, as
 * the last one may have been cut off when its server was lost.
 */
async function setsAtEnd(
  files: readonly StoreFile[],
  direction: 1 | -1,
  readHeader: (file: StoreFile) => Promise<HeaderResult>,
): Promise<BackupHeader[]> {
  let left = files;
  for (let tries = 0; tries < 3; tries++) {
    const file = maxBy(left, ({ path }) => direction * plannedAt(path));
    const result = file && (await readHeader(file));
    if (result && 'file' in result) return result.file.sets;
    left = left.filter((each) => each !== file);
  }
  return [];
}
