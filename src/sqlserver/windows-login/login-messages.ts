import { hostname } from 'node:os';
import type { Connection } from 'tedious';

const TOKEN = { error: 0xaa, info: 0xab, loginAck: 0xad, features: 0xae, environment: 0xe3, sspi: 0xed };
const WITH_LENGTH = [TOKEN.error, TOKEN.info, TOKEN.loginAck, TOKEN.environment, TOKEN.sspi];
const [FIRST_DONE, DONE_BYTES, LAST_FEATURE] = [0xfd, 13, 0xff];
const TDS_7_4 = 0x74000004;
/** Offsets in LOGIN7. */
const FIELD = { length: 0, extension: 56, token: 78, tokenLength: 80, longTokenLength: 90 };
const SAFE_TOKEN_BYTES = 60_000;

export interface Answer {
  token?: Buffer;
  /** Absent while the exchange goes on. */
  verdict?: 'accepted' | 'refused';
  /** The message without its token. */
  rest: Buffer;
}

/** The LOGIN7 message that tedious would send, with a token where it has a name and a password. */
export async function loginMessage({ config }: Connection, serverName: string, token: Buffer): Promise<Buffer> {
  const { default: exported } = await import('tedious/lib/login7-payload.js');
  // Its types promise a default export, but the module is the class itself.
  const Login7Payload = exported as unknown as typeof exported.default;
  const { packetSize, appName, language, database } = config.options;
  const payload = new Login7Payload({
    ...{ tdsVersion: TDS_7_4, packetSize, clientProgVer: 0, clientPid: process.pid, connectionId: 0 },
    ...{ clientTimeZone: new Date().getTimezoneOffset(), clientLcid: 0x409 },
  });
  const names = { hostname: hostname(), serverName, appName, libraryName: 'Tedious', language, database };
  const sspi = token.subarray(0, SAFE_TOKEN_BYTES);
  return withWholeToken(Object.assign(payload, names, { initDbFatal: true, sspi }).toBuffer(), token);
}

/**
 * Puts the whole token into the message. tedious was given only its start, because a long one would overflow the
 * offsets that it writes.
 */
function withWholeToken(message: Buffer, token: Buffer): Buffer {
  const [start, length] = [message.readUInt16LE(FIELD.token), message.readUInt16LE(FIELD.tokenLength)];
  const whole = Buffer.concat([message.subarray(0, start), token, message.subarray(start + length)]);
  whole.writeUInt32LE(whole.length, FIELD.length);
  whole.writeUInt16LE(Math.min(token.length, 0xffff), FIELD.tokenLength);
  if (token.length >= 0xffff) whole.writeUInt32LE(token.length, FIELD.longTokenLength);
  // The list of features follows the token.
  whole.writeUInt32LE(start + token.length, whole.readUInt16LE(FIELD.extension));
  return whole;
}

/** Takes the server's token out of its answer. tedious would read it as an NTLM challenge, and fail on a short one. */
export function readAnswer(message: Buffer): Answer {
  const answer: Answer = { rest: message };
  for (let at = 0, end = 0; at < message.length; at = end) {
    const type = message.readUInt8(at);
    end = endOfToken(message, at);
    if (type === TOKEN.loginAck) answer.verdict = 'accepted';
    else if (type === TOKEN.error) answer.verdict ??= 'refused';
    else if (type === TOKEN.sspi) {
      if (end > at + 3) answer.token = message.subarray(at + 3, end);
      answer.rest = Buffer.concat([message.subarray(0, at), message.subarray(end)]);
    }
  }
  return answer;
}

function endOfToken(message: Buffer, at: number): number {
  const type = message.readUInt8(at);
  if (WITH_LENGTH.includes(type)) return at + 3 + message.readUInt16LE(at + 1);
  if (type >= FIRST_DONE) return at + DONE_BYTES;
  if (type !== TOKEN.features) throw new Error(`the answer to the login has an unknown part, 0x${type.toString(16)}`);
  let feature = at + 1;
  while (message.readUInt8(feature) !== LAST_FEATURE) feature += 5 + message.readUInt32LE(feature + 1);
  return feature + 1;
}
