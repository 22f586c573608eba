import { bothOrNeither, exactlyOne } from '../check/check-keys.js';
import type { Heartbeat, MailSettings, Notification } from '../desired-state.js';
import { at, failKey, isWritten, type Place } from '../yaml/place.js';

interface WrittenNotification {
  when: Notification['when'];
  mail?: MailSettings;
  webhook?: Pick<Extract<Notification, { kind: 'webhook' }>, 'url' | 'format'>;
  heartbeat?: Pick<Heartbeat, 'url' | 'every'>;
}

export function buildNotification(
  { when, mail, webhook, heartbeat }: WrittenNotification,
  place: Place,
): Notification | Heartbeat | undefined {
  exactlyOne(place, ['mail', 'webhook', 'heartbeat']);
  if (heartbeat && isWritten(place, 'when'))
    failKey(at(place, 'when'), 'A heartbeat is called only while all is well.', 'Remove it, or use a webhook.');
  if (heartbeat) return { name: place.key, kind: 'heartbeat', ...heartbeat };
  if (!mail) return webhook && { name: place.key, when, kind: 'webhook', ...webhook };
  const mailPlace = at(place, 'mail');
  bothOrNeither(mailPlace, 'user', 'password');
  const port = isWritten(mailPlace, 'port') ? mail.port : { starttls: mail.port, implicit: 465, off: 25 }[mail.tls];
  return { name: place.key, when, kind: 'mail', mail: { ...mail, port } };
}
