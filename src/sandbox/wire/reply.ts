import type { Output, Server } from '../engine/state.js';
import type { Column, Typed } from '../sql/types.js';
import { COLLATION, encodingFor } from './encode-value.js';
import { PACKET_BYTES } from './packets.js';
import { newWriter, type Writer } from './writer.js';

const TOKEN = {
  returnStatus: 0x79,
  columns: 0x81,
  error: 0xaa,
  info: 0xab,
  returnValue: 0xac,
  loginAck: 0xad,
  row: 0xd1,
  environment: 0xe3,
  sspi: 0xed,
  done: 0xfd,
  doneProcedure: 0xfe,
  doneInProcedure: 0xff,
};
const DONE = { more: 0x01, error: 0x02, count: 0x10, attention: 0x20 };
/** The command codes of DONE tokens. A client counts the rows of these as affected, but not those of a SELECT. */
const COMMANDS: Record<string, number> = { insert: 0xc3, delete: 0xc4, update: 0xc5 };
const SELECT = 0xc1;
const NULLABLE = 0x0001;
const PROGRESS = 3211;
const FLUSH_BYTES = 1 << 20;

/** Turns what a session outputs into the tokens of one reply after another. */
export interface Reply extends Output {
  begin(inProcedure: boolean): void;
  /** A token of a Windows login. Unless it is the `last`, it is a whole message, to which the client answers. */
  securityToken(token: Buffer, last: boolean): void;
  loggedIn(): void;
  wasReset(): void;
  returned(status: number, outputs: (Column & Typed)[]): void;
  end(): void;
  acknowledgeAttention(): void;
}

export function newReply(server: Server, send: (bytes: Buffer, last: boolean) => void): Reply {
  const writer = newWriter();
  let inProcedure = false;
  /** The end of the last statement. It is written only when it is known whether more follows. */
  let pending: { status: number; count: number; command: number } | undefined;
  let flushing: NodeJS.Immediate | undefined;
  const done = (token: number, status: number, { count, command } = pending ?? { count: 0, command: SELECT }): Writer =>
    writer.uint(token, 1).uint(status, 2).uint(command, 2).uint(count, 4).uint(0, 4);
  const start = (): Writer => {
    if (pending) done(inProcedure ? TOKEN.doneInProcedure : TOKEN.done, pending.status | DONE.more);
    pending = undefined;
    return writer;
  };
  const withLength = (token: number, content: Writer): void => {
    start().uint(token, 1).uint(content.size(), 2).bytes(content.take());
  };
  const flush = (last: boolean): void => {
    clearImmediate(flushing);
    flushing = undefined;
    if (writer.size() > 0) send(writer.take(), last);
  };
  return {
    begin(procedure) {
      inProcedure = procedure;
    },
    rows({ columns, rows }) {
      const encodings = columns.map(({ type }) => encodingFor(type));
      start().uint(TOKEN.columns, 1).uint(columns.length, 2);
      for (const [index, { name }] of columns.entries()) {
        writer
          .uint(0, 4)
          .uint(NULLABLE, 2)
          .bytes(Uint8Array.from(encodings[index]?.info ?? []))
          .counted(name, 1);
      }
      for (const row of rows) {
        writer.uint(TOKEN.row, 1);
        encodings.forEach((encoding, index) => void encoding.write(writer, row[index] ?? null));
        if (writer.size() > FLUSH_BYTES) flush(false);
      }
    },
    message({ number, state, severity, text }) {
      const content = newWriter().uint(number, 4).uint(state, 1).uint(severity, 1).counted(text.slice(0, 4000), 2);
      withLength(severity > 10 ? TOKEN.error : TOKEN.info, content.counted(server.name, 1).uint(0, 1).uint(1, 4));
      // Progress goes out as soon as the statement waits for anything.
      if (number === PROGRESS) flushing ??= setImmediate(flush, false);
    },
    done({ count, failed, kind = '' }) {
      start();
      pending = {
        status: (failed ? DONE.error : 0) | (count === undefined ? 0 : DONE.count),
        count: count ?? 0,
        command: COMMANDS[kind] ?? SELECT,
      };
    },
    wasReset: () => withLength(TOKEN.environment, newWriter().uint(18, 1).uint(0, 2)),
    databaseChanged: (name) => withLength(TOKEN.environment, newWriter().uint(1, 1).counted(name, 1).uint(0, 1)),
    securityToken(token, last) {
      if (token.length > 0) withLength(TOKEN.sspi, newWriter().bytes(token));
      if (!last) flush(true);
    },
    loggedIn() {
      const [major, minor, build] = server.software;
      withLength(TOKEN.environment, newWriter().uint(7, 1).uint(COLLATION.length, 1).bytes(COLLATION).uint(0, 1));
      const version = Uint8Array.of(major, minor, build >> 8, build % 256);
      withLength(
        TOKEN.loginAck,
        newWriter()
          .bytes(Uint8Array.of(1, 0x74, 0, 0, 4))
          .counted('Microsoft SQL Server', 1)
          .bytes(version),
      );
      withLength(
        TOKEN.environment,
        newWriter().uint(4, 1).counted(String(PACKET_BYTES), 1).counted(String(PACKET_BYTES), 1),
      );
    },
    returned(status, outputs) {
      start()
        .uint(TOKEN.returnStatus, 1)
        .uint(status >>> 0, 4);
      for (const [index, { name, type, value }] of outputs.entries()) {
        const encoding = encodingFor(type);
        writer.uint(TOKEN.returnValue, 1).uint(index, 2).counted(name, 1).uint(1, 1).uint(0, 4).uint(NULLABLE, 2);
        encoding.write(writer.bytes(Uint8Array.from(encoding.info)), value);
      }
    },
    end() {
      if (inProcedure) start();
      done(inProcedure ? TOKEN.doneProcedure : TOKEN.done, pending?.status ?? 0);
      pending = undefined;
      flush(true);
    },
    acknowledgeAttention() {
      done(TOKEN.done, DONE.attention);
      flush(true);
    },
  };
}
