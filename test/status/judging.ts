import { estateStatus } from '../../src/status/estate-status.js';

/** The status as the loop has it, given the problems of its plan. */
export const statusOf = (estate, problems = [], scope = {}) =>
  estateStatus(estate.desired, estate.look(), scope, problems);

/** The status as the command has it, with what lost sources left. */
export const surveyOf = (estate, scope = {}, problems = []) =>
  estateStatus(estate.desired, estate.look(), scope, problems, estate.now);

export const objectivesOf = (estate, problems = []) => surveyOf(estate, {}, problems).databases[0].objectives;

/** The first database's first objective of a kind. */
export const judged = (estate, kind, problems = []) =>
  objectivesOf(estate, problems).find((each) => each.kind === kind);

/** The first database's objectives that are not met: `log missed`. */
export const unmet = (estate) =>
  objectivesOf(estate).flatMap(({ kind, verdict }) => (verdict === 'met' ? [] : `${kind} ${verdict}`));

export const error = (code, server, database) => ({ code, severity: 'error', server, database });
