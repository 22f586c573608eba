import { spawn } from 'node:child_process';
import { createHash, randomBytes } from 'node:crypto';
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { openStore } from '../../src/stores/open-store.js';
import { digest } from './files.js';
import { startS3Front } from './s3-front.js';
import { startProxy } from './tcp-proxy.js';
import { tempFolder } from './temp-folder.js';

/** A folder in which azurite is installed, and moto unless `python3` has it. They are too large to be dependencies. */
const installed = process.env.POWERBAK_OBJECT_SERVERS;

export const hasObjectServers = installed !== undefined;

if (!hasObjectServers && process.env.CI) throw new Error('Set POWERBAK_OBJECT_SERVERS; see CONTRIBUTING.md.');

const AZURE_ACCOUNT = 'powerbak';
const AZURE_KEY = Buffer.from('a key for tests').toString('base64');

// Each server is shared by a worker's test files, works in a folder of its own, and ends with the worker.
const PRELUDE = `
  const fs = require('fs'), folder = fs.mkdtempSync(require('os').tmpdir() + '/powerbak-objects-');
  process.chdir(folder);
  process.stdin.resume().on('close', () => {
    process.chdir('..');
    fs.rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
    process.exit();
  });
  require(process.argv[1]);`;

const MOTO = `
import logging, os, sys
from moto.server import ThreadedMotoServer
logging.disable(logging.INFO)
server = ThreadedMotoServer('127.0.0.1', 0, verbose=False)
server.start()
print('%s:%d' % server.get_host_and_port(), flush=True)
sys.stdin.read()
os._exit(0)`;

const servers = new Map();

function serve(program, args, env = {}) {
  const start = (resolve, reject) => {
    const child = spawn(program, args, { env: { ...process.env, ...env } });
    let output = '';
    const onText = (text) => {
      output += text;
      const [address] = output.match(/127\.0\.0\.1:[1-9]\d*(?=\s)/) ?? [];
      if (!address) return;
      for (const handle of [child, ...child.stdio]) handle.unref();
      resolve(`http://${address}`);
    };
    for (const stream of [child.stdout, child.stderr]) stream.on('data', onText);
    child.on('error', reject).on('close', () => reject(new Error(`${program} ended; see CONTRIBUTING.md: ${output}`)));
  };
  if (!servers.has(program)) servers.set(program, new Promise(start));
  return servers.get(program);
}

export function secretFile(value) {
  const file = join(tempFolder(), 'secret');
  writeFileSync(file, value);
  return { file };
}

export function storeAt(access) {
  return openStore({ name: 'cloud', paths: new Map(), access }, { agents: new Map() });
}

const uniqueName = () => `t${randomBytes(6).toString('hex')}`;
const bytesOf = (contents) => (typeof contents === 'number' ? randomBytes(contents) : Buffer.from(contents));

/** moto takes any signature, but shows nothing to a caller without one. */
const SIGNED = {
  authorization: 'AWS4-HMAC-SHA256 Credential=test/20260101/us-east-1/s3/aws4_request, SignedHeaders=host, Signature=0',
  'content-type': 'application/octet-stream',
};

/**
 * A store under the prefix `sql` of a new bucket. `put`, `get`, `digest` and `call` go round the store; `line` carries all
 * else. A bucket with `locks` has Object Lock.
 */
export async function s3Fixture({ front: withFront = false, locks = false } = {}) {
  const ownPython = join(installed, 'moto', 'bin', 'python');
  const direct = await serve(existsSync(ownPython) ? ownPython : 'python3', ['-c', MOTO]);
  const front = withFront ? await startS3Front(direct) : undefined;
  const line = await startProxy(front?.url ?? direct);
  const bucket = uniqueName();
  const call = (method, rest, body = undefined, headers = {}) =>
    fetch(`${direct}/${bucket}${rest}`, { method, body, headers: { ...SIGNED, ...headers } });
  await (await call('PUT', '', undefined, locks ? { 'x-amz-bucket-object-lock-enabled': 'true' } : {})).text();
  const urlOf = (path) => `/sql/${path.split('/').map(encodeURIComponent).join('/')}`;
  const get = async (path) => {
    const response = await call('GET', urlOf(path));
    const body = Buffer.from(await response.arrayBuffer());
    return response.ok ? body : undefined;
  };
  const keys = { accessKeyId: secretFile('test'), secretAccessKey: secretFile('test') };
  const access = { kind: 's3', bucket, prefix: 'sql', region: 'us-east-1', endpoint: line.url, ...keys };
  return {
    access,
    line,
    front,
    call,
    store: await storeAt(access),
    async put(path, contents, headers = {}) {
      const body = bytesOf(contents);
      const md5 = createHash('md5').update(body).digest('base64');
      const response = await call('PUT', urlOf(path), body, { 'content-md5': md5, ...headers });
      const said = await response.text();
      if (!response.ok) throw new Error(said);
      return digest(body);
    },
    get,
    digest: async (path) => digest(await get(path)),
  };
}

/** The same for Azure, with `container` as the SDK's own client. */
export async function azureFixture({ front: withFront = false } = {}) {
  const options = ['--blobHost', '127.0.0.1', '--blobPort', '0', '--inMemoryPersistence', '--silent'];
  const script = join(installed, 'node_modules', 'azurite/dist/src/blob/main.js');
  const args = ['-e', PRELUDE, '--', script, ...options, '--disableTelemetry', '--skipApiVersionCheck'];
  const direct = await serve(process.execPath, args, { AZURITE_ACCOUNTS: `${AZURE_ACCOUNT}:${AZURE_KEY}` });
  const { ContainerClient, StorageSharedKeyCredential } = await import('@azure/storage-blob');
  const place = `/${AZURE_ACCOUNT}/${uniqueName()}`;
  const container = new ContainerClient(direct + place, new StorageSharedKeyCredential(AZURE_ACCOUNT, AZURE_KEY));
  await container.create();
  const front = withFront ? await startS3Front(direct) : undefined;
  const line = await startProxy(front?.url ?? direct);
  const get = async (path) => {
    const blob = container.getBlobClient(`sql/${path}`);
    return (await blob.exists()) ? blob.downloadToBuffer() : undefined;
  };
  const access = { kind: 'azure', url: line.url + place, prefix: 'sql', accountKey: secretFile(AZURE_KEY) };
  return {
    access,
    line,
    front,
    container,
    store: await storeAt(access),
    async put(path, contents) {
      const body = bytesOf(contents);
      await container.getBlockBlobClient(`sql/${path}`).uploadData(body);
      return digest(body);
    },
    get,
    digest: async (path) => digest(await get(path)),
  };
}
