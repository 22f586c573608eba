import type { Policy } from '../../config/desired-state.js';
import type { CatalogDatabase } from '../../sqlserver/catalog/read-catalog.js';
import { type Database, isPositionOf } from '../descent/family.js';
import { answering, inventoryOf } from '../estate-inventory.js';
import { primaryFileOf, wasMadeAs } from '../file-moves.js';
import { familyOf, restoredTo } from '../lineage.js';
import type { Survey } from '../managed-database.js';
import { claimer, isPassive, sourceNameOf } from '../names.js';
import { type Backup, isKnown } from '../observed-state.js';

/** A standby, as evidence of a source database whose server does not answer. */
export interface StandbyLeft {
  /** The name of its source database. */
  name: string;
  database: CatalogDatabase;
  /** The database that it was restored from, if any backup of that has been found. */
  descent: Database<Backup> | undefined;
}

/** The policy's standbys on the servers that answer, those with the newest data first. */
export function standbysLeft(survey: Survey, policy: Policy): StandbyLeft[] {
  const elsewhere = answering(survey.observed).filter(({ name }) => !policy.servers.includes(name));
  const fedFromElsewhere = ({ lastRestore }: CatalogDatabase): boolean =>
    elsewhere.some(
      ({ name, info }) =>
        info.name === lastRestore?.writtenBy && !policy.standbys.some(({ server }) => server === name),
    );
  const found = policy.standbys.flatMap((declared) => {
    const server = survey.observed.servers.get(declared.server);
    return (isKnown(server) ? server.databases : []).flatMap((database): StandbyLeft[] => {
      const [name, position] = [sourceNameOf(declared, policy, database.name), restoredTo(database)];
      if (name === undefined || !position || !isPassive(database) || fedFromElsewhere(database)) return [];
      // A pattern would also match restores that other people made, so it counts only standbys that powerbak seeded.
      if (!wasMadeAs(primaryFileOf(database), 'standby') && claimer(policy, false)(name) !== 'exact') return [];
      const family = inventoryOf(survey).family(familyOf(database));
      const descent = family.find((each) => each.backups.length > 0 && isPositionOf(each, position));
      return [{ name, database, descent }];
    });
  });
  return found.sort((a, b) => (b.database.lastRestore?.dataTime ?? 0) - (a.database.lastRestore?.dataTime ?? 0));
}
