// Stryker writes every mutant into the source, each behind a switch. That and the tests become one function.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { loadTools } from './tools.mjs';

const root = fileURLToPath(new URL('../..', import.meta.url));

const TEST_FOLDERS = ['test/chain', 'test/inventory', 'test/plan', 'test/status'];
const SILENT_LOG = { info() {}, debug() {}, warn: console.error, isDebugEnabled: () => false };

const read = (path) => readFileSync(join(root, path), 'utf8');

export function filesBelow(folder, ending) {
  return readdirSync(join(root, folder), { recursive: true })
    .filter((name) => name.endsWith(ending))
    .map((name) => `${folder}/${name.replaceAll('\\', '/')}`)
    .sort();
}

/** A test on the sandbox takes a thousand times as long as one on a state in memory. */
function usesSandbox(path) {
  return [...read(path).matchAll(/ from '(\.[^']+)\.js'/g)]
    .map(([, target]) => join(dirname(path), `${target}.ts`).replaceAll('\\', '/'))
    .some((target) => (target.startsWith('src/') ? target.startsWith('src/sandbox/') : usesSandbox(target)));
}

/** `load(require, isActive)` evaluates all modules afresh. Each switch asks `isActive` with its mutant's `id`. */
export async function bundle(sources) {
  const { Instrumenter, esbuild } = await loadTools();
  const { files, mutants } = await new Instrumenter(SILENT_LOG).instrument(
    sources.map((name) => ({ name, content: read(name), mutate: true })),
    { plugins: null, excludedMutations: [], ignorers: [], noHeader: true },
  );
  const contents = new Map(files.map(({ name, content }) => [name, withOwnSwitches(content)]));
  // The score must be the same on a machine that lacks the corpus.
  contents.set('test/support/corpus.ts', "export const corpus = '', hasCorpus = false;");
  const substitute = ({ path }) => {
    const text = contents.get(relative(root, path).replaceAll('\\', '/'));
    return text === undefined ? undefined : { contents: text, loader: 'ts' };
  };
  const tests = TEST_FOLDERS.flatMap((folder) => filesBelow(folder, '.test.ts')).filter((path) => !usesSandbox(path));
  const { outputFiles } = await esbuild.build({
    stdin: { contents: tests.map((path) => `import './${path}';`).join('\n'), resolveDir: root },
    ...{ bundle: true, write: false, format: 'cjs', platform: 'node', packages: 'external' },
    plugins: [{ name: 'mutants', setup: (build) => build.onLoad({ filter: /\.ts$/ }, substitute) }],
  });
  const load = new Function('require', 'isActive', `'use strict';\n${outputFiles[0].text}`);
  return { load, mutants: mutants.map(describeMutant) };
}

/** With no mutant active, every switch that is reached gets asked. So Stryker's own count of coverage can go. */
function withOwnSwitches(code) {
  return code.replace(/stryMutAct_9fa48\("(\d+)"\)/g, 'isActive($1)').replace(/stryCov_9fa48\([^)]*\)/g, 'void 0');
}

function describeMutant({ id, fileName, location: { start, end }, mutatorName, replacement }) {
  const lines = read(fileName)
    .split('\n')
    .slice(start.line, end.line + 1);
  const original = lines.with(-1, lines.at(-1).slice(0, end.column)).join('\n').slice(start.column);
  const place = { file: fileName, line: start.line + 1, column: start.column + 1 };
  return { id: Number(id), ...place, kind: mutatorName, original, replacement };
}
