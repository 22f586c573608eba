import { quoteText } from '../../statements/quote.js';

// Values for a policy's `query`, for choices of databases that names and patterns cannot express.

const USER_DATABASES = 'SELECT name FROM sys.databases WHERE database_id > 4';

export function namesLikeQuery(pattern: string): string {
  return `${USER_DATABASES} AND name LIKE ${quoteText(pattern)}`;
}

export const OUTSIDE_GROUPS_QUERY = `${USER_DATABASES} AND replica_id IS NULL`;

/** The databases of the availability groups whose names match these `*` patterns. */
export function inGroupsQuery(include: string[], exclude: string[]): string {
  const like = (pattern: string): string => `g.name LIKE ${likePattern(pattern)}`;
  const conditions = [`(${include.map(like).join(' OR ')})`, ...exclude.map((pattern) => `NOT ${like(pattern)}`)];
  return `SELECT d.name FROM sys.databases AS d JOIN sys.availability_replicas AS r ON r.replica_id = d.replica_id JOIN sys.availability_groups AS g ON g.group_id = r.group_id WHERE ${conditions.join(' AND ')}`;
}

/** A name or a `*` pattern as the right side of LIKE. */
export function likePattern(pattern: string): string {
  return quoteText(pattern.replace(/[[_%]/g, '[$&]').replaceAll('*', '%'));
}
