import { createRequire } from 'node:module';

interface CldrZones {
  supplemental: {
    windowsZones: { mapTimezones: { mapZone: { _other: string; _type: string; _territory: string } }[] };
  };
}

/** Each name that Windows gives a time zone, with the IANA zone that Unicode's CLDR lists for it. */
export function windowsZones(): Map<string, string> {
  const require = createRequire(import.meta.url);
  const { supplemental }: CldrZones = require('cldr-core/supplemental/windowsZones.json');
  const rows = supplemental.windowsZones.mapTimezones.map(({ mapZone }) => mapZone);
  // A name has a row for each country that uses it. Territory 001, the world, holds the zone that defines it.
  return new Map(rows.filter((row) => row._territory === '001').map((row) => [row._other, row._type]));
}

/** The IANA zone for a name such as `W. Europe Standard Time`, in any case and with any kind of space. */
export function fromWindowsZone(text: string): string | undefined {
  const typed = text.trim().replace(/\s+/g, ' ').toLowerCase();
  return [...windowsZones()].find(([name]) => name.toLowerCase() === typed)?.[1];
}
