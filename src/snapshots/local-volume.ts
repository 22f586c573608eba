import { rm, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { codeOf, messageOf, PowerbakError } from '../common/errors.js';
import { SilentError } from '../common/hangs.js';
import { diskAt } from '../stores/disk/disk.js';
import { ifMissing, isWithin, lockOn } from '../stores/folder/folder.js';
import { flushFolder } from '../stores/folder/publish-file.js';
import { claimFile, readClaim, readClaims, snapshotPath, writeClaim } from './claims.js';
import { readExposeFolder, removeLooseFiles, writeOnce } from './expose-folder.js';
import { findOutside } from './find-outside.js';
import type { Claim, Found, LocalVolumeSettings, Provider, Survey } from './providers/provider.js';
import { PROVIDERS } from './providers/providers.js';
import { type Run, runCommand } from './providers/run-command.js';
import { allowTake, endTake, takeFailed, takeOnce } from './takes.js';
import type { Volume, VolumeSnapshot } from './volume.js';
import { watchListing } from './watch-listing.js';

const recordFile = (path: string): string => `${path}.json`;
const readRecord = (path: string) => diskAt(dirname(path))('readFile', recordFile(path)).then(String, ifMissing);

/** A volume of this machine. A snapshot's claim is the first thing written and the last deleted. */
export function localVolume(settings: LocalVolumeSettings): Volume {
  const { volume, expose, appendOnly } = settings;
  const provider = PROVIDERS[settings.provider](settings);
  const survey = (claims: Claim[]) => surveyVolume(settings, provider, claims);
  const find = async (name: string): Promise<Found> => {
    const claim = await readClaim(settings, name);
    const found = (await survey(claim ? [claim] : [])).found.get(name);
    if (found) return found;
    throw new PowerbakError(`powerbak has no snapshot ${name} of ${volume}`, 'The next run takes another.');
  };
  const explain = (error: unknown): never => {
    if (codeOf(error) === undefined) throw error;
    const hint = `Check that ${volume} and ${expose} are mounted, have room, and are open to powerbak's account.`;
    throw new PowerbakError(`Cannot manage the snapshots of ${volume}: ${messageOf(error)}`, hint);
  };
  const explained =
    <Input extends unknown[], Result>(method: (...input: Input) => Promise<Result>) =>
    (...input: Input) =>
      method(...input).catch(explain);

  const closing = new AbortController();
  const list = async (paths: string[], signal: AbortSignal, alive: () => void): ReturnType<Volume['list']> => {
    const claims = await readClaims(settings, alive);
    // Records are read before the survey. Otherwise a snapshot taken in between would have a record and yet seem to be
    // missing.
    const records: (string | undefined)[] = [];
    for (const { path } of claims) records.push(await readRecord(path).finally(alive));
    const run: Run = (command, options) => runCommand(command, { ...options, signal, onOutput: alive }).finally(alive);
    const { found, space } = await surveyVolume(settings, PROVIDERS[settings.provider](settings, run), claims);
    const snapshots = claims.map(({ name }, index) => describe(name, records[index], found.get(name)));
    const metadataFiles = (await readExposeFolder(expose)).filter((name) => name.endsWith('.bkm'));
    return { snapshots, metadataFiles, space, outside: await findOutside(volume, paths) };
  };

  return {
    list: explained((paths) => watchListing(volume, closing.signal, (signal, alive) => list(paths, signal, alive))),
    prepare: explained(async (name, files) => {
      const { origin } = await survey([]);
      await provider.prepare?.(files);
      allowTake(await writeClaim(settings, name, origin), files);
    }),
    take: async (name, signal) =>
      takeOnce(provider, snapshotPath(settings, name), signal).catch((error) =>
        signal?.aborted ? Promise.reject(error) : explain(error),
      ),
    commit: explained(async (name, record) => {
      const path = snapshotPath(settings, name);
      if (takeFailed(path))
        throw new PowerbakError(`The snapshot ${path} was not taken`, 'The next run takes another.');
      await find(name);
      if (!(await writeOnce(recordFile(path), record)) && (await readRecord(path)) !== record) {
        throw new PowerbakError(`The snapshot ${path} already has another record`, 'A record is never replaced.');
      }
      await endTake(path);
    }),
    expose: explained(async (name) => {
      const found = await find(name);
      if (!found.expose) return;
      await found.expose();
      if (!(await find(name)).expose) return;
      const message = `The snapshot was exposed, but ${snapshotPath(settings, name)} does not show it`;
      throw new PowerbakError(message, 'Move away what is there, or check the command that exposes it.');
    }),
    remove: explained(async (name) => {
      const claim = await readClaim(settings, name);
      if (!claim) return void (await readExposeFolder(expose));
      await endTake(claim.path);
      const found = (await survey([claim])).found.get(name);
      const record = await stat(recordFile(claim.path)).catch(ifMissing);
      const lock = record && lockOn({ root: expose, appendOnly }, claim.path, record);
      if (lock) throw lock;
      await rm(recordFile(claim.path), { force: true });
      await flushFolder(expose);
      await found?.remove();
      await provider.tidy?.(claim);
      await removeLooseFiles(expose, name);
      await rm(claimFile(claim.path), { force: true });
    }),
    async grow(bytes) {
      if (provider.grow) return provider.grow(bytes);
      throw new PowerbakError(`${volume} has no shadow storage to grow`, '`maxStorage` is for `provider: vss`.');
    },
    close: async () => closing.abort(),
  };
}

async function surveyVolume(settings: LocalVolumeSettings, provider: Provider, claims: Claim[]): Promise<Survey> {
  const { volume, expose } = settings;
  await readExposeFolder(expose);
  await diskAt(volume)('checkOpens', volume).catch((error) => {
    if (error instanceof SilentError) throw error;
    const hint = 'Mount it, or correct `volume`. For a volume on another host, give its server an `agent`.';
    throw new PowerbakError(`Cannot open the volume ${volume}: ${messageOf(error)}`, hint);
  });
  if (isWithin(volume, expose)) {
    throw new PowerbakError(
      `The expose folder ${expose} holds the volume itself`,
      'Give `expose` a folder of its own.',
    );
  }
  const survey = await provider.survey(claims);
  const stray = claims.find(({ name, origin }) => origin !== survey.origin && !survey.found.has(name));
  if (!stray) return survey;
  throw new PowerbakError(
    `The snapshot ${stray.name} is of ${stray.origin}, but ${volume} is now ${survey.origin}`,
    `Mount the former volume there. If it is gone for good, delete ${stray.path}.* by hand.`,
  );
}

function describe(name: string, record: string | undefined, found: Found | undefined): VolumeSnapshot {
  if (record === undefined) return { name, state: 'unfinished', record: null };
  if (!found) return { name, state: 'removed', record };
  return { name, state: found.expose ? 'hidden' : 'exposed', record };
}
