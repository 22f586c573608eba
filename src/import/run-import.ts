import { PowerbakError } from '../common/errors.js';
import type { EffectiveSettings } from '../report/text/format-ola-settings.js';
import { addConflicts } from './add-conflicts.js';
import { adoptStandbys } from './adopt-standbys.js';
import { newDraft, serverAt, UNKNOWN_HOST } from './draft/draft.js';
import { type Imported, writeYaml } from './draft/write-yaml.js';
import { importLogShipping } from './import-log-shipping.js';
import { effectiveSettings } from './ola/effective-settings.js';
import { importOla, olaFromJobs } from './ola/import-ola.js';
import { readScripts } from './ola/read-scripts.js';
import { importPowerbak } from './powerbak/import-powerbak.js';
import { readSourceFile } from './read-source-file.js';
import type { Survey } from './survey-server.js';
import { type ConnectionFlags, surveyServers } from './survey-servers.js';

export interface ImportOptions extends ConnectionFlags {
  server?: string;
  standby?: string[];
  encoding?: string;
}

type ImportedOla = Imported & { jobs: EffectiveSettings[] };

export async function importPowerbakFile(path: string, options: ImportOptions = {}): Promise<Imported> {
  const { text, checkGuess } = await readSourceFile(path, options.encoding);
  const draft = newDraft(`the PowerBak jobs in ${path}`);
  importPowerbak(text, path, draft);
  const imported = writeYaml(draft);
  checkGuess(imported.yaml);
  return imported;
}

/** Connects to nothing: `server` only says which host the scripts are from. */
export async function importOlaFiles(paths: string[], options: ImportOptions = {}): Promise<ImportedOla> {
  if (options.standby) {
    throw new PowerbakError('Standbys can only be found on running servers.', 'Leave out the file, and give --server.');
  }
  const draft = newDraft(`the DatabaseBackup jobs in ${paths.join(', ')}`);
  const { checkGuess, ...setUp } = await readScripts(paths, draft, options.encoding);
  const server = serverAt(draft, options.server ?? UNKNOWN_HOST);
  importOla(setUp, draft, server);
  addConflicts(draft, server, setUp);
  const imported = writeYaml(draft);
  checkGuess(imported.yaml);
  return { ...imported, jobs: setUp.steps.map(effectiveSettings) };
}

export async function importOlaServer(server: string, options: ImportOptions): Promise<ImportedOla> {
  const { standby = [] } = options;
  const draft = newDraft(`the DatabaseBackup jobs on ${server}`);
  const surveys = await surveyServers([server, ...standby], options, draft);
  const [source, ...others] = surveys as [Survey, ...Survey[]];
  const setUp = olaFromJobs(source.jobs, server);
  importOla(setUp, draft, source.name, source);
  for (const holder of standby.includes(server) ? surveys : others) adoptStandbys(draft, source, holder);
  for (const survey of surveys) addConflicts(draft, survey.name, survey);
  return { ...writeYaml(draft), jobs: setUp.steps.map(effectiveSettings) };
}

export async function importLogShippingServer(server: string, options: ImportOptions): Promise<Imported> {
  const draft = newDraft(`the log shipping on ${server}`);
  const surveys = await surveyServers([server, ...(options.standby ?? [])], options, draft);
  importLogShipping(surveys, draft);
  for (const survey of surveys) addConflicts(draft, survey.name, survey);
  return writeYaml(draft);
}
