import { printable } from '../../common/printable.js';

/** One call of DatabaseBackup, as `import ola --show` gives it. */
export interface EffectiveSettings {
  name: string;
  enabled: boolean;
  schedule: string;
  /** Every parameter, with the procedure's default where the step gives none. */
  settings: Record<string, string | null>;
  /** The parameters that the step gives. */
  given: string[];
}

/** What each step sets comes first, then the defaults. */
export function formatOlaSettings(jobs: EffectiveSettings[]): string {
  const blocks = jobs.map(({ name, enabled, schedule, settings, given }) => {
    const line = (key: string): string => `  @${key} = ${settings[key] ?? 'NULL'}`;
    const defaults = Object.keys(settings).filter((key) => !given.includes(key));
    return [
      `${name}${enabled ? '' : ' (disabled)'}`,
      `  Schedule: ${schedule}`,
      ...given.map(line),
      ...defaults.map((key) => `${line(key)} (default)`),
    ];
  });
  return blocks.map((lines) => lines.map(printable).join('\n')).join('\n\n');
}
