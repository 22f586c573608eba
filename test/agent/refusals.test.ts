import { readFileSync, symlinkSync, utimesSync } from 'node:fs';
import { basename, join } from 'node:path';
import { expect, test } from 'vitest';
import { isPrivateChannel } from '../../src/common/hosts.js';
import { agentClient } from '../../src/stores/agent/agent-client.js';
import { readGrant, signGrant } from '../../src/stores/agent/grant.js';
import { agentStore } from '../../src/stores/agent-store.js';
import { checkStorePath } from '../../src/stores/check-store-path.js';
import { LockedFileError } from '../../src/stores/store.js';
import { prepareAgent, startTestAgent } from '../support/agents.js';
import { copy, localStore, MB } from '../support/files.js';

const declared = (agent, changes, folder = 'backups') => ({
  store: agentStore({ ...agent.config, ...changes }, folder),
});
const tokenOf = ({ tokenFile }) => readFileSync(tokenFile, 'utf8').trim();

test('a wrong token can neither list, delete nor write', async () => {
  const [agent, other, local] = [await startTestAgent(), await prepareAgent(), localStore()];
  agent.put('a.bak', 1);
  local.put('b.bak', 1);
  const wrong = declared(agent, { token: { file: other.tokenFile } });
  await expect(wrong.store.list()).rejects.toThrow('Agent site: The token is wrong');
  await expect(wrong.store.deleteFile('a.bak')).rejects.toThrow('The token is wrong');
  expect((await copy(local, 'b.bak', [wrong]))[0].message).toContain('The token is wrong');
  expect(agent.files()).toEqual(['a.bak']);
  expect(agent.log.join()).not.toContain(tokenOf(other));
});

test('a certificate is trusted by its fingerprint or its authority, and no other is sent a request', async () => {
  const [agent, other] = [await startTestAgent(), await prepareAgent()];
  const list = (trust) => declared(agent, { fingerprint: undefined, ...trust }).store.list();
  await expect(list({ fingerprint: other.fingerprint })).rejects.toThrow(
    `fingerprint ${agent.fingerprint}, which is not`,
  );
  await expect(list({ caFile: other.certFile })).rejects.toThrow('is not trusted');
  await expect(list({ caFile: other.certFile, fingerprint: agent.fingerprint })).rejects.toThrow('is not trusted');
  await expect(list({})).rejects.toThrow('is not trusted');
  const byAnotherName = agent.config.url.replace('127.0.0.1', 'localhost');
  await expect(list({ caFile: agent.certFile, url: byAnotherName })).rejects.toThrow('ALTNAME');
  await expect(list({ caFile: agent.certFile })).resolves.toEqual({ files: [], folders: [] });
  await expect(list({ fingerprint: agent.fingerprint })).resolves.toEqual({ files: [], folders: [] });
});

test("a sending agent checks the receiver's certificate too", async () => {
  const [from, to, expected] = await Promise.all([startTestAgent(), startTestAgent(), prepareAgent()]);
  from.put('a.bak', 10);
  const link = await agentClient(to.config).grant({ folder: 'backups', path: 'a.bak', replace: false });
  link.address = { ...link.address, fingerprint: expected.fingerprint };
  const options = { compress: false, stallTimeout: 30_000 };
  const [{ error }] = await from.store.transfers.courier.send('a.bak', [{ link }], options);
  expect(error.message).toContain('which is not the one declared');
  expect([to.log, to.files()]).toEqual([[], []]);
});

test('nothing outside the folder can be listed, read, written or deleted', async () => {
  const [agent, outside, local] = [await startTestAgent(), localStore(), localStore()];
  const sum = outside.put('a.bak', 10);
  symlinkSync(outside.root, join(agent.root, 'link'));
  symlinkSync(join(outside.root, 'a.bak'), join(agent.root, 'file-link'));
  local.put('any', 10);
  const anything = {
    store: { transfers: { ...local.store.transfers, source: () => local.store.transfers.source('any', {}) } },
  };
  const up = `../${basename(outside.root)}`;
  for (const path of [
    `${up}/a.bak`,
    `db/../${up}/a.bak`,
    join(outside.root, 'a.bak'),
    'link/a.bak',
    'link/new',
    'file-link',
    '',
  ]) {
    const refusal = /is not a path inside the store|is a link/;
    await expect(agent.store.readHeader(path), path).rejects.toThrow(refusal);
    await expect(agent.store.deleteFile(path), path).rejects.toThrow(refusal);
    await expect(agent.store.deleteFolder(path), path).rejects.toThrow(refusal);
    expect((await copy(agent, path, [local]))[0].message, path).toMatch(refusal);
    expect((await copy(anything, path, [agent], { replace: true }))[0].message, path).toMatch(refusal);
  }
  expect(await agent.store.list()).toEqual({ files: [], folders: [] });
  await expect(declared(agent, {}, outside.root).store.list()).rejects.toThrow('There is no folder named');
  expect([outside.files(), outside.digest('a.bak')]).toEqual([['a.bak'], sum]);
});

test.each(['a\\..\\b', 'C:b', 'a.bak:stream', 'a.bak.', '.. /b', 'db/NUL'])('on Windows, %s is not a path', (path) => {
  expect(() => checkStorePath(path, true)).toThrow('not a path inside the store');
});

test('an append-only folder keeps recent files from being deleted or replaced', async () => {
  const [agent, local] = [await startTestAgent({ appendOnly: '7d' }), localStore()];
  const sum = local.put('new.bak', 10);
  expect(await copy(local, 'new.bak', [agent])).toEqual([undefined]);
  expect(await copy(local, 'new.bak', [agent], { replace: true })).toEqual([undefined]);
  local.put('new.bak', 10);
  expect((await copy(local, 'new.bak', [agent], { replace: true }))[0]).toBeInstanceOf(LockedFileError);
  await expect(agent.store.deleteFile('new.bak')).rejects.toThrow(LockedFileError);

  agent.put('old.bak', 10);
  agent.put('.cut.powerbak-partial', 10);
  const eightDaysAgo = new Date(Date.now() - 8 * 86_400_000);
  utimesSync(join(agent.root, 'old.bak'), eightDaysAgo, eightDaysAgo);
  await agent.store.deleteFile('old.bak');
  await agent.store.deleteFile('.cut.powerbak-partial');
  expect([agent.files(), agent.digest('new.bak')]).toEqual([['new.bak'], sum]);
});

test('a refusal reaches a sender that is in the middle of a body', async () => {
  const [from, to] = await Promise.all([startTestAgent(), startTestAgent()]);
  from.put('a.bak', 3 * MB);
  to.put('a.bak', 1);
  expect((await copy(from, 'a.bak', [to]))[0].message).toContain('already exists, with different contents');
});

test('a grant holds no token, is good for uploading one file only, and expires', async () => {
  const agent = await startTestAgent({ tls: false });
  const file = { folder: 'backups', path: 'a.bak', replace: false };
  const link = await agentClient(agent.config).grant(file);
  const token = tokenOf(agent);
  expect(JSON.stringify(link)).not.toContain(token);
  expect(readGrant(link.grant, token)).toMatchObject(file);

  const body = JSON.stringify({ ...file, size: 1, version: '', compress: false, stallTimeout: 1000 });
  const status = async (route, authorization) => {
    const response = await fetch(`${agent.config.url}/v1/${route}`, {
      method: 'POST',
      headers: { authorization },
      body,
    });
    await response.text();
    return response.status;
  };
  expect(await status('held', `Grant ${link.grant}`)).toBe(200);
  for (const route of ['list', 'delete-file', 'download', 'send'])
    expect(await status(route, `Grant ${link.grant}`)).toBe(401);
  expect(await status('held', `Grant ${signGrant({ ...file, expires: Date.now() - 1 }, token)}`)).toBe(401);
  const [otherFile] = signGrant({ ...file, path: 'b.bak', expires: Date.now() + 60_000 }, 'another token').split('.');
  expect(await status('held', `Grant ${otherFile}.${link.grant.split('.')[1]}`)).toBe(401);
});

test('bad requests are answered, and the agent goes on', async () => {
  const agent = await startTestAgent();
  const { call } = agentClient(agent.config);
  await expect(call('unknown', {})).rejects.toThrow('no such route');
  await expect(call('delete-file', { folder: 'backups', path: 7 })).rejects.toThrow('"path" is missing or wrong');
  await expect(
    call('send', { folder: 'backups', path: 'a', to: {}, compress: false, stallTimeout: 1 }),
  ).rejects.toThrow();
  await expect(agent.store.list()).resolves.toEqual({ files: [], folders: [] });
});

test('plain HTTP counts as private only on loopback', () => {
  const urls = [
    'https://a.example',
    'http://127.0.0.1:1',
    'http://[::1]',
    'http://a.example',
    'http://127.0.0.1.example',
  ];
  expect(urls.map(isPrivateChannel)).toEqual([true, true, true, false, false]);
});
