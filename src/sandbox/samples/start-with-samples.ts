import {
  existsSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { join, resolve } from 'node:path';
import { codeOf, PowerbakError } from '../../common/errors.js';
import { OWN_FOLDER, publishLogins, readOwnFile, runningSandbox, writeOwnFile } from '../published-logins.js';
import { type Sandbox, type SandboxOptions, startSandbox } from '../start-sandbox.js';
import { SAMPLE_DATABASES } from './sample-databases.js';
import { type SampleServer, sampleYaml } from './sample-yaml.js';

const YAML_FILE = 'powerbak.yaml';
const RECORD_FILE = `${OWN_FOLDER}/samples.json`;
const SHARE = String.raw`\\nas\sql`;

/** A record of what an earlier run made, by which its files are told from the user's own. */
interface Made {
  yaml: string;
  store: string;
  ports: Record<string, number>;
}

export interface Samples {
  sandbox: Sandbox;
  source: string;
  databases: string[];
  yamlFile: string;
  /** The user had changed the YAML of an earlier run, so it stays, and the servers have that run's ports. */
  isKept: boolean;
  /** Where the backups of an earlier run went. */
  earlierStore: string | undefined;
}

/**
 * Starts a sandbox with sample databases, a store and a YAML. Every check that can refuse comes before any file is
 * changed.
 */
export async function startWithSamples(options: SandboxOptions<string>): Promise<Samples> {
  const { dir } = options;
  // Servers with Windows paths share only what is below `unc`.
  const store = Object.values(options.servers).some(({ windows }) => windows) ? 'unc/nas/sql' : 'nas';
  const made = readOwnFile<Made>(dir, RECORD_FILE);
  refuseSecondRun(dir);
  const isKept = isEdited(dir, made);
  const hasFiles = existsSync(join(dir, store)) && readdirSync(join(dir, store)).length > 0;
  if (Object.keys(options.servers).some((name) => name.toLowerCase() === store)) {
    throw new PowerbakError(`With --samples, ${store} is the store's folder.`, 'Give that server another name.');
  }
  if (hasFiles && made?.store !== store) throw notMine(join(dir, store));

  const yamlFile = join(dir, YAML_FILE);
  const sandbox = await (isKept && made ? startOnPorts(options, made.ports, yamlFile) : startSandbox(options));
  try {
    const earlierStore = hasFiles ? moveAside(join(dir, store)) : undefined;
    mkdirSync(join(dir, store), { recursive: true });
    const servers = publishLogins(dir, sandbox.servers, options.servers).map((login) => {
      const { windows, timeZone = options.timeZone ?? 'UTC' } = options.servers[login.name] ?? {};
      return { ...login, timeZone, storePath: windows ? SHARE : resolve(dir, store) };
    }) as [SampleServer, ...SampleServer[]];
    const source = servers[0].name;
    for (const batch of Object.values(SAMPLE_DATABASES).flat()) await sandbox.execute(source, batch);
    const yaml = isKept && made ? made.yaml : sampleYaml(servers, store);
    if (!isKept) {
      rmSync(yamlFile, { force: true });
      writeFileSync(yamlFile, yaml, { flag: 'wx' });
    }
    const ports = { ...(isKept && made?.ports), ...Object.fromEntries(servers.map(({ name, port }) => [name, port])) };
    writeOwnFile(dir, RECORD_FILE, JSON.stringify({ yaml, store, ports } satisfies Made));
    return { sandbox, source, databases: Object.keys(SAMPLE_DATABASES), yamlFile, isKept, earlierStore };
  } catch (error) {
    await sandbox.close();
    throw error;
  }
}

function refuseSecondRun(dir: string): void {
  const { pid } = runningSandbox(dir) ?? {};
  // In a container, each run may have the same process id, so this process's own id means an earlier run.
  if (pid === undefined || pid === process.pid) return;
  throw new PowerbakError(
    `A sandbox is running in ${dir} already, as process ${pid}.`,
    'Use that one, stop it with Ctrl-C in its terminal, or give another --dir.',
  );
}

/**
 * Whether the user has changed the sample YAML. Throws if the folder has a YAML that is not the sandbox's, since the
 * suggested commands would then go to its servers.
 */
function isEdited(dir: string, made: Made | undefined): boolean {
  const hidden = ['powerbak.yml', join('powerbak', YAML_FILE)].find((name) => existsSync(join(dir, name)));
  if (hidden) throw notMine(join(dir, hidden));
  const path = join(dir, YAML_FILE);
  if (!lstatSync(path, { throwIfNoEntry: false })) return false;
  // Zero bytes are dropped, so that the search also works on a file that was saved as UTF-16.
  const text = readFileSync(path, 'utf8').replaceAll('\0', '');
  if (!made || !text.includes(OWN_FOLDER)) throw notMine(path);
  return text !== made.yaml;
}

function notMine(path: string): PowerbakError {
  return new PowerbakError(
    `${path} is not the sandbox's own, and was left as it is.`,
    'Give the sandbox a folder of its own, such as --dir sandbox.',
  );
}

async function startOnPorts(options: SandboxOptions<string>, ports: Made['ports'], yamlFile: string): Promise<Sandbox> {
  const servers = Object.entries(options.servers).map(([name, own]) => [name, { port: ports[name], ...own }]);
  return startSandbox({ ...options, servers: Object.fromEntries(servers) }).catch((error: unknown) => {
    if (codeOf(error) !== 'EADDRINUSE') throw error;
    throw new PowerbakError(
      `A port that your ${yamlFile} names is in use.`,
      'Put a free port in the file and in --set SERVER.port=PORT, or delete the file to get a new one.',
    );
  });
}

/**
 * Moves an earlier run's store away. Its backups are of other databases with the same names, and would only confuse a
 * newcomer.
 */
function moveAside(folder: string): string {
  let number = 1;
  while (existsSync(`${folder}.${number}`)) number++;
  renameSync(folder, `${folder}.${number}`);
  return `${folder}.${number}`;
}
