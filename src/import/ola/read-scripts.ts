import { readdir, stat } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { PowerbakError } from '../../common/errors.js';
import type { AgentJob } from '../../sqlserver/catalog/read-agent-jobs.js';
import { readScriptedJobs } from '../../sqlserver/script/read-scripted-jobs.js';
import { type Draft, review } from '../draft/draft.js';
import { covers } from '../draft/patterns.js';
import { readSourceFile } from '../read-source-file.js';
import { findBareSteps, findOpaqueJobs, findSteps, type OlaStep } from './find-steps.js';
import { type OlaSetUp, olaFromJobs } from './import-ola.js';

/** Management Studio scripts each job to a file of its own, so one server's jobs may come as several. */
export async function readScripts(
  given: string[],
  draft: Draft,
  encoding?: string,
): Promise<OlaSetUp & { checkGuess(result: string): void }> {
  const found = (await Promise.all(given.map(filesAt))).flat();
  const paths = [...new Map(found.map((path) => [resolve(path), path])).values()];
  const [jobs, bareSteps, checks]: [AgentJob[], OlaStep[], ((result: string) => void)[]] = [[], [], []];
  for (const path of paths) {
    const { text, checkGuess } = await readSourceFile(path, encoding);
    const [own, bare] = naming(path, () => [readScriptedJobs(text), findBareSteps(text)] as const);
    const earlier = [...jobs];
    jobs.push(...own.filter((job) => isNew(job, earlier, path)));
    bareSteps.push(...bare.map((step) => (paths.length > 1 ? { ...step, title: `${step.title} of ${path}` } : step)));
    checks.push(checkGuess);
    if (bare.length + findSteps(own).length + findOpaqueJobs(own).length > 0) continue;
    review(draft, `${path} has no call of DatabaseBackup, and adds nothing.`, 'Check that it is the right file.');
  }
  if (paths.length > 1) {
    review(draft, `The ${paths.length} files are assumed to be from one server.`, 'Import each server by itself.');
  }
  return {
    ...olaFromJobs(jobs, given.join(', '), bareSteps),
    checkGuess(result) {
      const withoutPaths = paths.reduce((text, path) => text.replaceAll(path, ''), result);
      for (const check of checks) check(withoutPaths);
    },
  };
}

/** The files that an argument names: a folder stands for its .sql files, and a name with `*` for those that match. */
async function filesAt(path: string): Promise<string[]> {
  const entry = await stat(path).catch(() => undefined);
  if (entry ? !entry.isDirectory() : !basename(path).includes('*')) return [path];
  const [folder, pattern] = entry ? [path, '*.sql'] : [dirname(path), basename(path)];
  const names = (await readdir(folder).catch(() => [])).filter((name) => covers(pattern, name));
  if (names.length === 0) throw new PowerbakError(`No file matches ${join(folder, pattern)}.`, 'Check the path.');
  return names.sort().map((name) => join(folder, name));
}

function naming<T>(path: string, read: () => T): T {
  try {
    return read();
  } catch (cause) {
    throw cause instanceof PowerbakError
      ? new PowerbakError(`${path}: ${cause.message}`, cause.hint, { cause })
      : cause;
  }
}

/**
 * Whether no earlier file had this job. A server has one job of each name, so two with one name and different settings
 * are an error.
 */
function isNew(job: AgentJob, earlier: AgentJob[], path: string): boolean {
  const twin = earlier.find(({ name }) => name.toLowerCase() === job.name.toLowerCase());
  if (!twin) return true;
  if (isDeepStrictEqual({ ...twin, id: '' }, { ...job, id: '' })) return false;
  throw new PowerbakError(
    `${path}: An earlier file has the job "${job.name}" too, with other settings.`,
    'Leave out the older file. If they are from two servers, import each server by itself.',
  );
}
