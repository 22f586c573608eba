// Mutation testing of the pure code: npm run test:mutation -- [--survivors] [FOLDER | FILE]...
// Lists each mutant that no test notices, and fails if fewer than 90% of a folder's die.
// --survivors tries only those that outlived their last trial, which is quicker while tests are being added.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { parseArgs } from 'node:util';
import { bundle, filesBelow } from './bundle.mjs';
import { toolsFolder } from './tools.mjs';
import { prepareTrials } from './trial.mjs';

const FOLDERS = ['src/chain', 'src/inventory', 'src/status', 'src/plan/retention'];
const FATES = ['killed', 'timed out', 'survived', 'uncovered'];
const LEAST_SCORE = 90;

const { values, positionals } = parseArgs({ options: { survivors: { type: 'boolean' } }, allowPositionals: true });
const targets = (positionals.length > 0 ? positionals : FOLDERS).map((path) =>
  posix.normalize(path.replaceAll('\\', '/')).replace(/\/$/, ''),
);
const filesOf = (target) => (target.endsWith('.ts') ? [target] : filesBelow(target, '.ts'));
const isDead = (fate) => fate === 'killed' || fate === 'timed out';
const brief = (code) => code.replace(/\s+/g, ' ').replace(/^(.{70}).{4,}/, '$1...');
const keyOf = ({ file, line, column, original, replacement }) => [file, line, column, original, replacement].join();

// All folders get their switches, so that the same tests count as too long whichever are tried.
const { load, mutants: all } = await bundle([...new Set([...FOLDERS, ...targets].flatMap(filesOf))]);
const { fateOf, used, tooLong } = prepareTrials(load, all);
const chosen = new Set(targets.flatMap(filesOf));
const mutants = all.filter(({ file }) => chosen.has(file));
console.log(`${mutants.length} mutants, ${used} tests (${tooLong} more are too long)`);

const record = join(toolsFolder, 'fates.json');
const fates = existsSync(record) ? JSON.parse(readFileSync(record, 'utf8')) : {};
for (const mutant of mutants) {
  const key = keyOf(mutant);
  if (!values.survivors || !isDead(fates[key])) fates[key] = fateOf(mutant);
  const { file, line, column, original, replacement } = mutant;
  if (!isDead(fates[key]))
    console.log(`${file}:${line}:${column} ${fates[key]}: ${brief(original)}  ->  ${brief(replacement)}`);
}
writeFileSync(record, JSON.stringify(fates));

const rows = targets.map((target) => {
  const files = filesOf(target);
  const own = mutants.filter(({ file }) => files.includes(file)).map((mutant) => fates[keyOf(mutant)]);
  const counts = Object.fromEntries(FATES.map((fate) => [fate, own.filter((each) => each === fate).length]));
  const score = Math.floor((1000 * own.filter(isDead).length) / own.length) / 10;
  return [target, { mutants: own.length, ...counts, 'score %': score }];
});
console.table(Object.fromEntries(rows));
for (const [target] of rows.filter(([, row]) => row['score %'] < LEAST_SCORE)) {
  console.error(`Fewer than ${LEAST_SCORE}% of the mutants in ${target} die.`);
  process.exitCode = 1;
}
