import { spawnSync } from 'node:child_process';
import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PowerbakError } from '../common/errors.js';
import { decodeText } from '../config/decode-text.js';
import { existsAlready } from '../config/write-new-file.js';
import { replaceFile } from '../report/replace-file.js';
import { type Job, type JobFile, SIGNATURE } from './job.js';
import { jobFiles, type System } from './job-files.js';
import { needsPassword } from './windows-task.js';

interface Host {
  unitFolder: string;
  run(program: string, args: string[]): void;
}

/** Gives the paths. A task is written as UTF-16, which is what schtasks reads. */
export async function writeJobFiles(files: JobFile[], folder: string): Promise<string[]> {
  const paths = files.map(({ name }) => join(folder, name));
  for (const path of paths) if ((await isOurs(path)) === false) throw existsAlready(path);
  for (const { name, text } of files)
    await replaceFile(join(folder, name), name.endsWith('.xml') ? Buffer.from(`\ufeff${text}`, 'utf16le') : text);
  return paths;
}

/** Registers the job with this machine, and starts it. */
export async function installJob(
  system: System,
  job: Job,
  host: Host = { unitFolder: '/etc/systemd/system', run },
): Promise<void> {
  const files = jobFiles(system, job);
  if (system === 'systemd') return installUnits(job, files, host);
  const folder = await mkdtemp(join(tmpdir(), 'powerbak-'));
  try {
    // schtasks itself prompts for the password, and asks before it replaces an existing task.
    const login = needsPassword(job.user) ? ['/RU', job.user, '/RP', '*'] : [];
    host.run('schtasks', ['/Create', '/TN', job.name, '/XML', ...(await writeJobFiles(files, folder)), ...login]);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

async function installUnits({ name, every }: Job, files: JobFile[], { unitFolder, run }: Host): Promise<void> {
  const [service, timer] = [`${name}.service`, `${name}.timer`];
  const [hadService, hadTimer] = [await isOurs(join(unitFolder, service)), await isOurs(join(unitFolder, timer))];
  await writeJobFiles(files, unitFolder);
  // When the job changes from the loop to a timer or back, the old one is stopped, so that both do not run.
  if (every && hadService && !hadTimer) run('systemctl', ['disable', '--now', service]);
  if (!every && hadTimer) {
    run('systemctl', ['disable', '--now', timer]);
    await rm(join(unitFolder, timer));
  }
  run('systemctl', ['daemon-reload']);
  for (const verb of ['enable', 'restart']) run('systemctl', [verb, every ? timer : service]);
}

/** Whether `powerbak schedule` wrote this file. Undefined if it cannot be read, as when there is none. */
function isOurs(path: string): Promise<boolean | undefined> {
  return readFile(path).then(
    (bytes) => decodeText(bytes).text.includes(SIGNATURE),
    () => undefined,
  );
}

function run(program: string, args: string[]): void {
  const { status, error } = spawnSync(program, args, { stdio: ['inherit', process.stderr, 'inherit'] });
  if (status === 0) return;
  throw new PowerbakError(
    `${program} ${args[0]} failed${error ? `: ${error.message}` : ''}.`,
    'Run it as root or as an administrator, or write the files with --out and install them by hand.',
  );
}
