import { baseName, folderOf } from '../../common/server-path.js';
import { namesLikeQuery } from '../../sqlserver/catalog/selection/selection-queries.js';
import { withSystemDatabases } from '../draft/patterns.js';
import { tidyFolder } from '../draft/write-stores.js';
import type { Selection } from '../job.js';
import { get, type OldJob, textOf } from './read-jobs.js';

export interface Instance {
  /** `host` or `host\instance`. */
  address: string;
  /** Of a source, which databases; of a destination, the new name. */
  selector?: string;
}

/** Also takes `MSSQL:*` and `MSSQL:Instance{...}`, as copies of the help that lost a backslash show them. */
export function parseInstance(host: string, path: string): Instance | undefined {
  const [matched, instance, selector] = /^MSSQL:([^\\{*]*)\\?(.*)$/is.exec(path.trim()) ?? [];
  if (!matched) return undefined;
  return { address: instance ? `${host}\\${instance}` : host, selector: selector || undefined };
}

export function parseSelector(selector = '*'): Selection {
  const query = /^\{(.*)\}$/s.exec(selector)?.[1];
  if (query !== undefined) return { include: [], exclude: [], query: query.trim() };
  const pattern = selector.replace(/[%*]+/g, '*');
  if (pattern.includes('[')) return { include: [], exclude: [], query: namesLikeQuery(pattern.replaceAll('*', '%')) };
  return { include: withSystemDatabases(pattern), exclude: [] };
}

interface Destination {
  host: string;
  instances: Instance[];
  folders: string[];
}

export function destinationOf(job: OldJob): Destination {
  const host = textOf(job, 'ToServer')?.toLowerCase() ?? 'localhost';
  const written = [get(job.values, 'ToPath')].flat().filter((path) => typeof path === 'string');
  // On the command line, a comma separates the two paths.
  const paths = written.flatMap((path) => path.split(/,\s*(?=MSSQL:|[a-z]:\\|\\\\|\/)(?![^{]*\})/i));
  return {
    host,
    instances: paths.flatMap((path) => parseInstance(host, path) ?? []),
    folders: paths.filter((path) => path.trim() !== '' && !parseInstance(host, path)).map(folderIn),
  };
}

/** The part of a file path before any code or file pattern. */
function folderIn(path: string): string {
  const [fixed = ''] = path.split('{');
  return tidyFolder(fixed === path && /[*.]/.test(baseName(path)) ? folderOf(path) : fixed);
}
