import { existsSync, readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { PowerbakError } from '../common/errors.js';
import { isLoopback } from '../common/hosts.js';
import { ConfigError, fileProblem } from '../config/config-error.js';
import type { Secret } from '../config/desired-state.js';
import { readLimited } from '../config/read-config-files.js';
import { checkSchema } from '../config/schema/check-schema.js';
import { createAjv } from '../config/schema/compile-schema.js';
import { attempt, convertValues } from '../config/yaml/convert-values.js';
import { parseYaml } from '../config/yaml/parse-yaml.js';
import { at, fail, type Place, rootPlace } from '../config/yaml/place.js';
import { openSource } from '../config/yaml/read-entries.js';
import { readValues } from '../config/yaml/read-values.js';
import { resolveAliases } from '../config/yaml/resolve-aliases.js';
import type { LocalVolumeSettings } from '../snapshots/providers/provider.js';
import { type Folder, isWithin } from '../stores/folder/folder.js';
import { checkVolumes } from './check-volumes.js';

export interface AgentSettings {
  /** Where these settings were read from. */
  file: string;
  host: string;
  port: number;
  token: Secret;
  tls?: { certFile: string; keyFile: string };
  folders: Map<string, Folder>;
  volumes: LocalVolumeSettings[];
}

/** The file's shape, once its values are converted. */
interface Written extends Pick<AgentSettings, 'token' | 'tls' | 'volumes'> {
  listen: string;
  folders: Record<string, { path: string; appendOnly?: number }>;
}

// The config reader picks a value's parser by the name of its schema definition, so this schema uses the same names as
// the main one.
const SCHEMA = JSON.parse(readFileSync(new URL('../../schemas/agent.schema.json', import.meta.url), 'utf8'));

export async function readAgentSettings(path: string): Promise<AgentSettings> {
  if (!existsSync(path)) {
    throw new PowerbakError(`There is no ${path}`, 'Make it with `powerbak agent init`, or name another with -f.');
  }
  const source = openSource({ path, bytes: await readLimited(path) });
  const documents = parseYaml(source);
  const aliases = documents && resolveAliases(documents, source);
  if (!documents || !aliases) throw new ConfigError(source.problems);
  if (documents.length > 1) throw new ConfigError([fileProblem(path, 'It holds several documents.', 'Keep one.')]);

  const root = rootPlace(source, 0);
  const document = readValues(documents[0]?.contents, SCHEMA, root, aliases);
  checkSchema(document, root, createAjv().compile(SCHEMA));
  const settings = root.failed ? undefined : build(convertValues(document, SCHEMA, root, undefined) as Written, root);
  if (!settings || root.failed) throw new ConfigError(source.problems);
  return settings;
}

function build({ listen, folders, ...rest }: Written, root: Place): AgentSettings | undefined {
  const address = attempt(at(root, 'listen'), () => parseListen(listen));
  if (address && !rest.tls && !isLoopback(address.host)) {
    const hint = 'Add `tls`. `powerbak agent init` makes a certificate.';
    fail(at(root, 'listen'), 'Beyond loopback, plain HTTP would show the token and the backups to the network.', hint);
  }
  const served = Object.entries(folders).map(([name, { path, appendOnly }]): [string, Folder] => {
    return [name, { root: path, appendOnly, confined: true }];
  });
  for (const [name, inner] of served) checkOverlap(inner, served, at(root, 'folders', name));
  checkVolumes(rest.volumes, new Map(served), at(root, 'volumes'));
  return address && { ...rest, ...address, file: resolve(root.source.path), folders: new Map(served) };
}

/** Refuses nested folders: a caller could get round the `appendOnly` of one by reaching its files through the other. */
function checkOverlap(folder: Folder, served: [string, Folder][], place: Place): void {
  const [outer] = served.find(([, other]) => other !== folder && isWithin(folder.root, other.root)) ?? [];
  if (outer) fail(place, `It lies within the folder "${outer}".`, 'Serve each file through one folder only.');
}

export function parseListen(text: string): { host: string; port: number } {
  const [, bracketed, plain, port] = text.match(/^(?:\[([\da-f:.]+)\]|([\w.-]+)):(\d+)$/i) ?? [];
  const host = bracketed ?? plain;
  if (host !== undefined && Number(port) < 2 ** 16) return { host, port: Number(port) };
  throw new PowerbakError(`"${text}" is not an address and a port.`, 'Write it like 0.0.0.0:7433.');
}
