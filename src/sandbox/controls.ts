import { createGroup } from './engine/availability-groups.js';
import { newFile } from './engine/database/create-database.js';
import { setFiles } from './engine/database/database-files.js';
import { requireDatabase, touch } from './engine/databases.js';
import { revertServer, saveServer } from './engine/saved-server.js';
import { newThumbprint } from './engine/security/secrets.js';
import { endSession, usersOf } from './engine/sessions.js';
import type { Server } from './engine/state.js';
import type { Faults } from './options.js';

/** What a test can do to the servers that no T-SQL can. */
export interface Controls {
  /** Changes the faults that are named, and leaves the others. */
  setFaults(server: string, faults: Faults): void;
  /** Puts one server's clock so many milliseconds ahead of `now()`. Zero puts it right. */
  setClockSkew(server: string, milliseconds: number): void;
  markSuspect(server: string, database: string): void;
  /** Damages a page, which DBCC CHECKDB and a backup WITH CHECKSUM find, and which other backups carry along. */
  corruptPage(server: string, database: string): void;
  /** Gives the database a full-text catalog, as one that was upgraded from SQL Server 2005 has. */
  addFullTextFile(server: string, database: string, name: string, path: string): void;
  /** Puts one certificate on all these servers, and returns its thumbprint in lower-case hex. */
  addCertificate(servers: string[], name: string): string;
  /** The first server is the primary, and must have the databases. */
  createAvailabilityGroup(name: string, servers: [string, ...string[]], databases: string[]): AvailabilityGroupControls;
  /** Changes the name that the server reports and writes in new backups. Controls still know it by its first name. */
  renameServer(server: string, name: string): void;
  /** Saves the server as a snapshot of its virtual machine would: its databases, their files, master and msdb. */
  saveServer(server: string): SavedServerControls;
  /** Where one of the server's paths leads on this machine. */
  hostPath(server: string, path: string): string;
}

interface SavedServerControls {
  /** Ends every session and takes the server back. The clock and backup files stay. It can be called again. */
  revert(): void;
}

interface AvailabilityGroupControls {
  failOver(to: string): void;
  /** Names the replica that should take backups. With null, the default, it is the primary. */
  prefer(server: string | null): void;
  setSynchronized(server: string, synchronized: boolean): void;
}

export function controlsFor(serverNamed: (name: string) => Server): Controls {
  return {
    setFaults: (server, faults) => void Object.assign(serverNamed(server).faults, faults),
    setClockSkew: (server, milliseconds) => serverNamed(server).clock.setSkew(milliseconds),
    hostPath: (server, path) => serverNamed(server).disk.hostPath(path),
    renameServer(server, name) {
      serverNamed(server).name = name;
    },
    saveServer(name) {
      const server = serverNamed(name);
      const saved = saveServer(server);
      return { revert: () => revertServer(server, saved) };
    },
    markSuspect(server, name) {
      const database = requireDatabase(serverNamed(server), name);
      database.state = 'SUSPECT';
      for (const session of usersOf(database)) endSession(session);
      touch(database);
    },
    corruptPage(server, name) {
      const { damagedPages } = requireDatabase(serverNamed(server), name).image.content;
      damagedPages.push(300 + damagedPages.length);
    },
    addFullTextFile(server, databaseName, name, path) {
      const database = requireDatabase(serverNamed(server), databaseName);
      setFiles(database, [...database.files, newFile(65_537 + database.files.length, 'F', name, path)]);
    },
    addCertificate(servers, name) {
      const thumbprint = newThumbprint();
      for (const server of servers.map(serverNamed)) {
        server.hasMasterKey = true;
        server.certificates.push({ name, thumbprint, expires: Date.UTC(2099, 0) });
      }
      return thumbprint.toLowerCase();
    },
    createAvailabilityGroup(name, [primary, ...secondaries], databases) {
      const group = createGroup(name, [serverNamed(primary), ...secondaries.map(serverNamed)], databases);
      return {
        failOver(to) {
          group.primary = serverNamed(to);
        },
        prefer(server) {
          group.preferred = server === null ? null : serverNamed(server);
        },
        setSynchronized: (server, synchronized) =>
          void group.unsynchronized[synchronized ? 'delete' : 'add'](serverNamed(server)),
      };
    },
  };
}
