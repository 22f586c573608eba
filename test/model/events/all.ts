import { COPIES } from './copies.js';
import { EXPIRY } from './expiry.js';
import { BACKUP_FAULTS, DATABASE_FAULTS } from './faults.js';
import { GROUPS } from './groups.js';
import { NAMES } from './names.js';
import { OUTAGES } from './outages.js';
import { ROUTINE } from './routine.js';
import { SILENCES } from './silences.js';
import { WAITS } from './waits.js';

/** The events that make it hard to say which database is which. */
export const IDENTITY = { ...NAMES, ...COPIES };
/** Those that tempt it to destroy on one look, or to say "protected" without evidence. */
export const HAZARDS = { ...WAITS, ...SILENCES };
export const EVENTS = {
  ...ROUTINE,
  ...BACKUP_FAULTS,
  ...DATABASE_FAULTS,
  ...OUTAGES,
  ...IDENTITY,
  ...HAZARDS,
  ...GROUPS,
  ...EXPIRY,
};
