import { expect, test } from 'vitest';
import { windowsZones } from '../../src/common/windows-zones.js';
import { parseTimeZone } from '../../src/config/values/parse-time.js';
import { parseSettings } from '../../src/sandbox/parse-settings.js';
import { config, messagesOf, parse, server } from './parse.js';

const withZone = (timeZone) => config({ servers: { prod: server('sql1', { timeZone }) } });

test.each([
  ['W. Europe Standard Time', 'Europe/Berlin'],
  ['eastern\u00a0standard  time ', 'America/New_York'],
  ['GMT Standard Time', 'Europe/London'],
  ['Central Standard Time (Mexico)', 'America/Mexico_City'],
  ['UTC-11', 'Etc/GMT+11'],
])('%s is %s in the YAML and in the sandbox', (name, zone) => {
  expect(parse(withZone(name)).servers.get('prod').timeZone).toBe(zone);
  expect(parseSettings('a', [`a.timeZone=${name}`], name)).toMatchObject({
    timeZone: zone,
    servers: { a: { timeZone: zone } },
  });
});

test('Node knows the zone behind each Windows name', () => {
  const zones = [...windowsZones().values()];
  expect(zones.length).toBeGreaterThan(130);
  expect(zones.map(parseTimeZone)).toEqual(zones);
});

test.each([
  ['W Europe Daylight Time', 'Did you mean "W. Europe Standard Time"?'],
  ['Europe/Berlim', 'Did you mean "Europe/Berlin"?'],
  ['W. Europe Standard Time_dstoff', 'fixed offset'],
  ['(UTC+01:00) Amsterdam, Berlin, Bern, Rome, Stockholm, Vienna', 'Get-TimeZone'],
  ['EST', 'Get-TimeZone'],
])('%s is refused, with the next step', (name, hint) => {
  expect(messagesOf(withZone(name))).toEqual([expect.stringContaining(hint)]);
});
