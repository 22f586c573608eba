import type { Problem } from '../common/problem.js';

// Nothing here may hold a secret or a name from the user's estate: the report is made to be pasted in public.

export interface Planned {
  name: string;
  /** What is tried, or the question that is asked. */
  about: string;
  expected: string;
}

export interface SelftestCheck extends Planned {
  observed: string;
  holds: boolean;
  /** powerbak works whichever answer a server gives, so the check always holds. */
  eitherAnswer: boolean;
  /** If the check does not hold, only this feature is in doubt. */
  feature?: string | undefined;
}

export interface NotRun extends Planned {
  reason: string;
}

export interface SelftestServer {
  role: 'source' | 'target';
  release: string;
  build: string;
  edition: string;
  system: 'Windows' | 'Linux';
  isSysadmin: boolean;
}

export interface SelftestPlan {
  servers: SelftestServer[];
  /** How powerbak reaches the store. */
  store: 'folder' | 'sql' | 'agent' | 's3' | 'azure';
  /** What the names of the scratch databases start with, and their folder in the store. */
  scratch: { prefix: string; folder: string };
  /** Other runs whose databases are there. Those that have died are cleaned up. */
  earlierRuns: number;
  planned: Planned[];
  notRun: NotRun[];
}

export interface SelftestReport extends Partial<Omit<SelftestPlan, 'notRun'>> {
  /** `unknown` if too little was run to tell. */
  verdict: 'safe' | 'unsafe' | 'unknown';
  checks: SelftestCheck[];
  notRun: NotRun[];
  problems: Problem[];
}
