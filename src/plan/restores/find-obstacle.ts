// What would make any restore fail on a server, found before it starts.
import type { Problem } from '../../common/problem.js';
import type { Catalog } from '../../sqlserver/catalog/read-catalog.js';
import { releaseName, type ServerInfo } from '../../sqlserver/catalog/read-server-info.js';

export type Obstacle = Pick<Problem, 'code' | 'message' | 'hint'>;

interface Server extends Pick<Catalog, 'certificates'> {
  name: string;
  info: ServerInfo;
}

/** `major` is the release that wrote the backups. */
export function versionObstacle({ name, info }: Omit<Server, 'certificates'>, major: number): Obstacle | undefined {
  if (major <= info.major) return undefined;
  return {
    code: 'server-too-old',
    message: `Backups from ${releaseName(major)} cannot be restored on ${name}, which is ${releaseName(info.major)}.`,
    hint: `Upgrade ${name}, or use a server with ${releaseName(major)} or later.`,
  };
}

/**
 * A database from an older release has to be upgraded to be read, which a standby cannot be. The caller gives the hint,
 * as the way out depends on the command.
 */
export function standbyObstacle(
  { name, info }: Omit<Server, 'certificates'>,
  major: number,
  hint: string,
): Obstacle | undefined {
  if (major >= info.major) return undefined;
  return {
    code: 'standby-needs-upgrade',
    message: `${name} is ${releaseName(info.major)}, and cannot keep a database from ${releaseName(major)} readable in standby.`,
    hint,
  };
}

/** `known` are the source's certificates, which give a missing one its name. */
export function certificateObstacle(
  server: Server,
  thumbprints: readonly (string | null | undefined)[],
  known: Catalog['certificates'] = [],
): Obstacle | undefined {
  const missing = thumbprints.find(
    (needed) => needed && !server.certificates.some((each) => each.thumbprint === needed),
  );
  // A login that is not sysadmin may be shown no certificates, and needs none to restore a TDE database.
  if (!missing || !server.info.isSysadmin) return undefined;
  const name = known.find((each) => each.thumbprint === missing)?.name;
  return {
    code: 'certificate-missing',
    message: `The backups need the certificate ${name ? `${name} ` : ''}with thumbprint 0x${missing.toUpperCase()}, which ${server.name} lacks.`,
    hint: `Create it in master on ${server.name}, from a backup of the certificate with its private key.`,
  };
}
