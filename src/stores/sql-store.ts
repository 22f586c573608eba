import { PowerbakError } from '../common/errors.js';
import { joinServerPath } from '../common/server-path.js';
import { type StoreConfig, storePathFor } from '../config/desired-state.js';
import { readHeader } from '../sqlserver/catalog/backups/read-header.js';
import { readServerInfo, type ServerInfo } from '../sqlserver/catalog/read-server-info.js';
import { deleteFile, listFolder, listNames, pathKind } from '../sqlserver/files/server-files.js';
import type { SqlServer } from '../sqlserver/sql-server.js';
import { type Lister, listParts } from './list-parts.js';
import type { Store } from './store.js';

interface Access {
  server: SqlServer;
  info: ServerInfo;
  root: string;
}

/** A store that is not mounted here, reached through the first of `servers` that answers and can see it. */
export function sqlStore(config: StoreConfig, servers: readonly SqlServer[]): Store {
  let access: Access | undefined;
  const current = async (): Promise<Access> => {
    access ??= await findAccess(config, servers);
    return access;
  };
  return {
    async list(request) {
      // Found anew each time: the server that served the last listing may be gone.
      access = undefined;
      return listParts(listerOf(await current()), request);
    },
    async readHeader(path) {
      const { server, info, root } = await current();
      return readHeader(server, info, joinServerPath(root, path));
    },
    async deleteFile(path) {
      const { server, info, root } = await current();
      await deleteFile(server, info, joinServerPath(root, path));
    },
    // SQL Server has no call that deletes a folder only if it is empty, so folders stay.
    deleteFolder: async () => {},
    close: async () => {},
  };
}

function listerOf({ server, info, root }: Access): Lister {
  return {
    async below(folder) {
      const found = await listFolder(server, info, folder ? joinServerPath(root, folder) : root);
      const entries = folder ? found.map((entry) => ({ ...entry, path: `${folder}/${entry.path}` })) : found;
      return {
        files: entries.filter((entry) => !entry.isFolder),
        folders: entries.filter((entry) => entry.isFolder).map((entry) => entry.path),
      };
    },
    async databaseFolders() {
      const entries = await listNames(server, root, 2);
      const paths = entries.map(({ path }) => path);
      return entries.every(({ isFolder }) => isFolder) ? paths.filter((path) => path.includes('/')) : undefined;
    },
  };
}

async function findAccess(config: StoreConfig, servers: readonly SqlServer[]): Promise<Access> {
  let firstError: unknown;
  for (const server of servers) {
    const root = storePathFor(config, server.config.name);
    if (root === undefined) continue;
    try {
      return await checkAccess(server, root);
    } catch (error) {
      firstError ??= error;
    }
  }
  throw firstError ?? new PowerbakError('No server can reach it.', 'Give the store a path or a localPath.');
}

/** Checks that this server can list the store. Otherwise it would return an empty listing, and no error. */
async function checkAccess(server: SqlServer, root: string): Promise<Access> {
  const { name } = server.config;
  const info = await readServerInfo(server);
  if (!info.isSysadmin) {
    throw new PowerbakError(
      `The login on ${name} is not sysadmin, so SQL Server hides files from it.`,
      'Make the login sysadmin, or mount the store here and give its localPath.',
    );
  }
  if ((await pathKind(server, root)) !== 'folder') {
    throw new PowerbakError(
      `${name} cannot see the folder ${root}.`,
      "Create or mount it, and let SQL Server's service account use it.",
    );
  }
  return { server, info, root };
}
