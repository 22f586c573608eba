import { HOUR } from '../../../common/units.js';
import { recordedOffset } from '../../../media/fields.js';
import { instant, text } from '../../rows.js';
import type { ServerInfo } from '../read-server-info.js';

/**
 * Turns a backup's local start and finish into instants. `zone` is its writer's offset from UTC in quarter hours.
 * Where that is missing or cannot be right, the offset of the server that reads it stands in.
 */
export function backupTimes(
  row: { start: unknown; finish: unknown; zone: unknown; writtenBy: unknown },
  server: Pick<ServerInfo, 'name' | 'major' | 'utcOffsetMinutes'>,
): { start: number; finish: number; utcOffsetMinutes: number; isOffsetAssumed: boolean } {
  const recorded = recordedOffset(row.zone);
  // SQL Server 2025 has been seen to record offsets that its clock never had. That can be detected only for its own
  // backups, by comparing with its current offset.
  const isJunk =
    recorded !== undefined &&
    server.major >= 17 &&
    text(row.writtenBy).toLowerCase() === server.name.toLowerCase() &&
    Math.abs(recorded - server.utcOffsetMinutes) > 60;
  const utcOffsetMinutes = (isJunk ? undefined : recorded) ?? server.utcOffsetMinutes;
  const start = instant(row.start, utcOffsetMinutes);
  const finish = instant(row.finish, utcOffsetMinutes);
  // A finish before the start means that the clocks went back during the backup.
  const end = finish < start ? finish + HOUR : finish;
  return { start, finish: end, utcOffsetMinutes, isOffsetAssumed: recorded === undefined };
}
