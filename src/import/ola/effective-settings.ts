import type { EffectiveSettings } from '../../report/text/format-ola-settings.js';
import { describeSchedules } from '../describe-schedules.js';
import type { OlaStep } from './find-steps.js';
import { PARAMETERS } from './parameters.js';

export function effectiveSettings({ title, job, given }: OlaStep): EffectiveSettings {
  const shown = [...given].map(([name, value]) => [name, value === undefined ? '(worked out when it runs)' : value]);
  return {
    name: job?.name ?? title,
    enabled: job?.enabled ?? true,
    schedule: describeSchedules(job?.schedules ?? []),
    settings: Object.fromEntries([...PARAMETERS, ...shown]),
    given: [...given.keys()],
  };
}
