import { execFileSync, spawn } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test, vi } from 'vitest';
import { parse } from 'yaml';
import { startCli } from '../support/cli.js';
import { powerbak } from '../support/command.js';
import { describeDomain, grant, has, lacks, library } from './domain.js';

const BACKUP = 'CORP\\backup';
const root = fileURLToPath(new URL('../..', import.meta.url));

/** The processes of `parent` that make tokens. */
function tokenMakers(parent = process.pid) {
  const children = readFileSync(`/proc/${parent}/task/${parent}/children`, 'utf8').split(' ').filter(Boolean);
  return children.filter((pid) => commandOf(pid).includes('windows-login')).map(Number);
}

function commandOf(pid) {
  try {
    return readFileSync(`/proc/${pid}/cmdline`, 'utf8');
  } catch {
    return '';
  }
}

/** Stands before a server with no TLS, and lets `change` make messages of the one that starts with the server's token. */
async function changeAnswer(port, change) {
  const packet = (payload) => {
    const header = Buffer.from([4, 1, 0, 0, 0, 0, 1, 0]);
    header.writeUInt16BE(payload.length + 8, 2);
    return Buffer.concat([header, payload]);
  };
  let sent = 0;
  const proxy = createServer((client) => {
    client.on('data', (bytes) => {
      sent += bytes.length;
    });
    const server = connect(port, '127.0.0.1').on('error', () => {});
    client.on('error', () => {}).on('close', () => server.destroy());
    client.pipe(server).on('data', (bytes) => {
      if (bytes[8] !== 0xed) return client.write(bytes);
      const end = 11 + bytes.readUInt16LE(9);
      for (const parts of change(bytes.subarray(8, end), bytes.subarray(end)))
        client.write(packet(Buffer.concat(parts)));
    });
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void proxy.close());
  return { keys: { port: proxy.address().port, spn: `MSSQLSvc/localhost:${port}` }, bytesSent: () => sent };
}

describeDomain('auth: windows with Kerberos', (domain) => {
  test('the ticket from kinit ships a database, and doctor says who that was', async () => {
    const estate = (await domain.estate()).use();
    domain.kinit();
    await estate.create('sales', [1]);
    await estate.converge();
    expect(await estate.rows('dr', 'sales')).toEqual([1]);
    expect(await estate.sql('prod', 'SELECT DISTINCT user_name FROM msdb.dbo.backupset')).toEqual([
      { user_name: BACKUP },
    ]);
    expect((await estate.command(['doctor'])).stdout).toContain('The login is CORP\\backup, by Kerberos.');
  });

  test('an import needs no password, and writes none', async () => {
    const estate = await domain.estate();
    domain.kinit();
    const flags = ['--server', `127.0.0.1,${estate.port}`, '--auth', 'windows', '--tls', 'off'];
    await estate.create('sales');
    const call = "EXEC dbo.DatabaseBackup @Databases = ''sales'', @Directory = ''/backups'', @BackupType = ''FULL''";
    await estate.sql(
      'prod',
      `EXEC msdb.dbo.sp_add_job @job_name = 'full'; EXEC msdb.dbo.sp_add_jobstep @job_name = 'full', @step_name = 'full', @command = '${call}'`,
    );
    const { stdout } = await powerbak('import', 'ola', ...flags);
    expect(parse(stdout).servers.prod).toEqual({ host: '127.0.0.1', port: estate.port, auth: 'windows', tls: 'off' });
  });

  test('each server uses its own keytab, or its own account in one', async () => {
    const estate = await domain.estate();
    domain.kdestroy();
    await estate.sql('dr', grant('standby'));
    estate.use({ keytab: domain.keytab }, { keytab: domain.enrol('standby') });
    const both = () => Promise.all(['prod', 'dr', 'prod', 'dr'].map(estate.whoAmI));
    expect(await both()).toEqual([BACKUP, 'CORP\\standby', BACKUP, 'CORP\\standby']);
    const keytab = join(estate.dir, 'both.keytab');
    cpSync(domain.keytab, keytab);
    domain.enrol('standby', keytab);
    estate.use({ keytab }, { keytab, principal: 'standby@CORP.TEST' });
    expect(await both()).toEqual([BACKUP, 'CORP\\standby', BACKUP, 'CORP\\standby']);
  });

  test("logins share a keytab's ticket", async () => {
    const estate = (await domain.estate()).use({ keytab: domain.enrol('busy') });
    await estate.sql('prod', grant('busy'));
    expect(await Promise.all(Array.from({ length: 8 }, () => estate.whoAmI()))).toEqual(Array(8).fill('CORP\\busy'));
    expect(readFileSync(join(domain.dir, 'kdc.log'), 'utf8').match(/[AG]S_REQ.*ISSUE.* busy@/g)).toHaveLength(2);
  });

  test("a keytab's ticket is replaced when it expires, after a change of key too; kinit's is not", async () => {
    const estate = await domain.estate();
    await estate.sql('prod', grant('brief'));
    estate.use({ keytab: domain.enrol('brief', undefined, '-maxlife', '3 seconds') }, {});
    domain.kinit('-l', '2s');
    expect(await estate.whoAmI()).toBe('CORP\\brief');
    domain.enrol('brief');
    await sleep(3100);
    expect(await estate.whoAmI()).toBe('CORP\\brief');
    expect(await estate.whoAmI('dr')).toMatch(/ticket .* has expired\. Run kinit/);
  });

  test('each failure names its cause and the next step', async () => {
    const estate = await domain.estate();
    domain.kdestroy();
    const [empty, wrongKey] = [join(estate.dir, 'empty'), domain.inventKeytab('backup@CORP.TEST')];
    writeFileSync(empty, '');
    domain.enrol('MSSQLSvc/other:1433', join(estate.dir, 'elsewhere'));
    const { keytab } = domain;
    for (const [keys, expected] of [
      [{}, /has no Kerberos ticket\. Run kinit/],
      [{ keytab: join(estate.dir, 'absent') }, /keytab .*absent does not exist/],
      [{ keytab: empty }, /keytab .*empty has no keys/],
      [{ keytab: estate.file }, /keytab .*yaml has no keys/],
      [{ keytab, principal: 'nobody@CORP.TEST' }, /no key for nobody@CORP.TEST.*klist -k/],
      [{ keytab: wrongKey }, /does not accept the key.*Make the keytab again/],
      [{ keytab: domain.inventKeytab('stranger@CORP.TEST') }, /does not know the first account/],
      [{ keytab: domain.enrol('barred', undefined, '-allow_tix') }, /disabled or locked/],
      [{ keytab: domain.inventKeytab('a@DOWN.TEST') }, /No domain controller.*port 88/],
      [{ keytab: domain.inventKeytab('a@UNLISTED.TEST') }, /not set up for the realm.*krb5.conf/],
      [{ keytab, spn: 'MSSQLSvc/typo:1433' }, /knows no SPN MSSQLSvc\/typo:1433\. .*setspn -S/],
      [{ keytab, spn: 'MSSQLSvc/other:1433' }, /untrusted domain.*setspn -Q MSSQLSvc\/other:1433/],
      [{ keytab: domain.enrol('guest') }, /Login failed for user 'CORP\\guest'.*CREATE LOGIN/],
      [{ keytab, tls: 'trust' }, /declined TLS/],
    ]) {
      expect.soft(await estate.use(keys).whoAmI()).toMatch(expected);
    }
  });

  const faketime = library('libfaketimeMT.so.1');
  test.skipIf(lacks(faketime))('a wrong clock is named (needs libfaketime)', async () => {
    const estate = (await domain.estate()).use({ keytab: domain.keytab });
    const { stdout, code } = await estate.cli(['doctor'], { env: { LD_PRELOAD: faketime, FAKETIME: '+20m' } });
    expect([code, stdout]).toEqual([1, expect.stringContaining("clock is too far from the domain's")]);
  });

  const hostsWrapper = library('libnss_wrapper.so');
  test.skipIf(lacks(hostsWrapper))(
    'a short name or an alias finds the SPN of either name (needs libnss-wrapper)',
    async () => {
      const estate = (await domain.estate()).use(
        { keytab: domain.keytab, host: 'SQL1' },
        { keytab: domain.keytab, host: 'alias.corp.test' },
      );
      const hosts = join(estate.dir, 'hosts');
      writeFileSync(hosts, '127.0.0.1 sql1.corp.test SQL1 alias.corp.test\n');
      domain.register(`MSSQLSvc/sql1.corp.test:${estate.port}`);
      domain.register(`MSSQLSvc/alias.corp.test:${estate.sandbox.servers.dr.port}`);
      // The wrapper reads its hosts file at the first look-up, and a second look-up at the same moment may find nothing.
      const { stdout } = await estate.cli(['doctor'], {
        env: { UV_THREADPOOL_SIZE: '1', LD_PRELOAD: hostsWrapper, NSS_WRAPPER_HOSTS: hosts },
      });
      expect(stdout.match(/by Kerberos/g), stdout).toHaveLength(2);
    },
  );

  test("a named instance has the SPN of the port that the Browser gives, or else of the instance's name", async () => {
    const estate = await domain.estate();
    const browser = createSocket('udp4').on('message', (_, { port, address }) => {
      const answer = `ServerName;PROD;InstanceName;ERP;IsClustered;No;Version;16.0.1000.6;tcp;${estate.port};;`;
      browser.send(Buffer.concat([Buffer.from([5, answer.length, 0]), Buffer.from(answer)]), port, address);
    });
    await once(browser.bind(1434, '127.0.0.1'), 'listening');
    onTestFinished(() => void browser.close());
    estate.use({ host: '127.0.0.1\\ERP', port: undefined });
    const afresh = () => domain.kinit() || estate.whoAmI();
    expect(await afresh()).toBe(BACKUP);
    domain.admin('delprinc', `MSSQLSvc/localhost:${estate.port}`);
    expect(await afresh()).toContain(`no SPN MSSQLSvc/localhost:${estate.port} or MSSQLSvc/localhost:ERP or`);
    domain.register('MSSQLSvc/localhost:ERP');
    expect(await afresh()).toBe(BACKUP);
  });

  test('a token of many packets, too long for a length of two bytes, arrives whole', async () => {
    const estate = await domain.estate();
    // Active Directory's tickets grow with an account's groups. MIT's KDC has none, but lists a client's addresses.
    const addresses = Array.from({ length: 4500 }, (_, at) => `127.0.${at >> 8}.${at % 256}`);
    const lines = addresses.map((address) => `extra_addresses = ${address}\n`);
    writeFileSync(join(estate.dir, 'long.conf'), `[libdefaults]\nnoaddresses = false\n${lines.join('')}`);
    const env = { ...process.env, KRB5_CONFIG: `${join(estate.dir, 'long.conf')}:${process.env.KRB5_CONFIG}` };
    execFileSync('kinit', ['-k', '-t', domain.keytab, 'backup'], { env });
    const proxy = await changeAnswer(estate.port, (token, rest) => [[token, rest]]);
    expect(await estate.use(proxy.keys).whoAmI()).toBe(BACKUP);
    expect(proxy.bytesSent()).toBeGreaterThan(67_000);
  });

  test('the server has to prove who it is, wherever in its answer it does so', async () => {
    const estate = await domain.estate();
    const through = async (change) =>
      estate.use({ keytab: domain.keytab, ...(await changeAnswer(estate.port, change)).keys }).whoAmI();
    const features = Buffer.from([0xae, 0x0a, 1, 0, 0, 0, 1, 0xff]);
    expect(await through((token, rest) => [[token], [rest]])).toBe(BACKUP);
    expect(await through((token, rest) => [[rest.subarray(0, -13), features, token, rest.subarray(-13)]])).toBe(BACKUP);
    expect(await through((_, rest) => [[rest]])).toContain('The server did not prove that it is MSSQLSvc/localhost');
    const spoilt = (token) => token.map((byte, at) => (at === token.length - 1 ? byte ^ 1 : byte));
    expect(await through((token, rest) => [[spoilt(token), rest]])).toContain('The server could not prove');
    expect(await through((_, rest) => [[rest.subarray(-13)]])).toContain('neither accepted nor refused');
  });

  test.each(['on', 'strict'])('with TLS %s, the login passes Extended Protection', async (mode) => {
    const estate = await domain.estate({ tls: mode, extendedProtection: true });
    const caFile = join(estate.dir, 'ca.pem');
    writeFileSync(caFile, estate.sandbox.servers.prod.certificate);
    estate.use({ keytab: domain.keytab, tls: mode === 'on' ? 'verify' : mode, caFile, certificateName: 'localhost' });
    expect(await estate.whoAmI()).toBe(BACKUP);
  });

  test.skipIf(lacks(has('tsql')))(
    'FreeTDS logs in to the sandbox too, if its binding is not asked for (needs tsql)',
    async () => {
      domain.kinit();
      const tsql = async (options) => {
        const { port, dir } = await domain.estate(options);
        const settings = join(dir, 'freetds.conf');
        writeFileSync(settings, `[prod]\nhost = 127.0.0.1\nport = ${port}\nspn = MSSQLSvc/localhost:${port}\n`);
        const child = spawn('tsql', ['-S', 'prod'], { env: { ...process.env, FREETDSCONF: settings } });
        child.stdin.on('error', () => {}).end("SELECT SUSER_SNAME(), CONNECTIONPROPERTY('auth_scheme')\ngo\n");
        return (await Promise.all([text(child.stdout), text(child.stderr)])).join('');
      };
      expect(await tsql({ tls: 'on' })).toMatch(/CORP\\backup\s+KERBEROS/);
      // Before version 1.6 it sends none.
      if (/ v1\.[0-5]\./.test(await text(spawn('tsql', ['-C']).stdout)))
        expect(await tsql({ tls: 'on', extendedProtection: true })).toContain('Msg 18452');
    },
  );

  test('a KDC that hangs holds up no other server and no thread, and is named', async () => {
    const estate = await domain.estate();
    estate.use({ keytab: domain.inventKeytab('a@HUNG.TEST') }, { keytab: domain.keytab });
    expect(await estate.whoAmI('dr')).toBe(BACKUP);
    vi.stubEnv('POWERBAK_SILENCE', '3');
    onTestFinished(() => void vi.stubEnv('POWERBAK_SILENCE', undefined));
    const stuck = Array.from({ length: 8 }, () => estate.whoAmI());
    await once(domain.hung, 'message');
    const [maker] = tokenMakers();
    const others = readFile(estate.file).then(() => estate.whoAmI('dr'));
    expect(await Promise.race([others, ...stuck])).toBe(BACKUP);
    for (const said of await Promise.all(stuck))
      expect(said).toMatch(/no answer for 3s from DNS or the domain controller/);
    await expect.poll(() => commandOf(maker)).toBe('');
    expect(await estate.whoAmI('dr')).toBe(BACKUP);
  });

  test.each(['SIGINT', 'SIGKILL'])('%s ends a run that waits for a KDC, and leaves no process', async (signal) => {
    const estate = (await domain.estate()).use({ keytab: domain.inventKeytab('a@HUNG.TEST') });
    const { child, ended } = startCli(['reconcile', '-f', estate.file], { env: { POWERBAK_SILENCE: '100' } });
    await once(domain.hung, 'message');
    const [maker] = tokenMakers(child.pid);
    expect(commandOf(maker)).toContain('child-main');
    child.kill(signal);
    expect(await Promise.race([ended.then(() => 'ended'), sleep(8000, 'waits', { ref: false })])).toBe('ended');
    await expect.poll(() => commandOf(maker)).toBe('');
  });

  test('a process that makes tokens may die, and the next login has a new one', async () => {
    const estate = (await domain.estate()).use(
      { keytab: domain.inventKeytab('a@HUNG.TEST') },
      { keytab: domain.keytab },
    );
    const stuck = estate.whoAmI();
    await once(domain.hung, 'message');
    process.kill(tokenMakers()[0], 'SIGKILL');
    expect(await stuck).toContain('The process that makes Windows logins failed: SIGKILL');
    expect(await estate.whoAmI('dr')).toBe(BACKUP);
  });

  test("without the system's library, the package to install is named", async () => {
    const estate = (await domain.estate()).use();
    writeFileSync(join(estate.dir, 'libgssapi_krb5.so.2'), '');
    const { stdout } = await estate.cli(['doctor'], { env: { LD_LIBRARY_PATH: estate.dir } });
    expect(stdout).toMatch(/needs libgssapi_krb5.so.2.*Install MIT Kerberos: libgssapi-krb5-2/s);
  });

  test('the sandbox does not start with a keytab that it cannot use', async () => {
    await expect(domain.estate({ keytab: join(domain.dir, 'absent') })).rejects.toThrow('No keys can be read');
  });

  test('without koffi, only auth: windows fails, and says how to get it', async () => {
    const estate = await domain.estate();
    const { user, password } = estate.desired.servers.get('dr').login;
    estate.use({}, { auth: 'sql', user, password });
    const copy = join(estate.dir, 'installed');
    for (const name of ['dist', 'schemas', 'package.json'])
      cpSync(join(root, name), join(copy, name), { recursive: true });
    mkdirSync(join(copy, 'node_modules'));
    for (const name of readdirSync(join(root, 'node_modules')).filter((each) => each !== 'koffi'))
      symlinkSync(join(root, 'node_modules', name), join(copy, 'node_modules', name));
    const said = await text(
      spawn(process.execPath, [join(copy, 'dist/cli/main.js'), 'doctor', '-f', estate.file]).stdout,
    );
    expect(said).toMatch(/needs the package koffi.*--omit=optional.*Logged in to dr/s);
  });
});
