import { isSystem, nameKey } from '../databases.js';
import type { Options } from '../options.js';
import type { Database, Settings } from '../state.js';
import { BROKER_OPTIONS, brokerSettings } from './broker.js';

/**
 * The settings after a server recovers or attaches a database: it turns these off, unless the statement asks for them.
 */
export function settingsOnArrival(database: Database, options: Options): Partial<Settings> {
  const broker = brokerSettings(database, BROKER_OPTIONS.find(options.has));
  return isSystem(database) ? broker : { ...broker, trustworthy: false, chaining: false };
}

/** What else is lost by a database that is recovered on another server, or under another name. */
export function settingsLostByMoving({ server, name, origin, image }: Database, options: Options): Partial<Settings> {
  if (!origin || (origin.server === server.name && nameKey(server, origin.database) === nameKey(server, name)))
    return {};
  const { cdc, published, masterKey } = image.content.settings;
  return {
    ...(cdc && !options.has('KEEP_CDC') && { cdc: false }),
    ...(published && !options.has('KEEP_REPLICATION') && { published: false }),
    ...(masterKey?.isEncryptedByServer && { masterKey: { ...masterKey, isEncryptedByServer: false } }),
  };
}
