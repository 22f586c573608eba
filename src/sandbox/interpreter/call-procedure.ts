import { nameKey, requireDatabase } from '../engine/databases.js';
import { checkReadable, may } from '../engine/sessions.js';
import { evaluate } from '../query/run-query.js';
import { assign } from '../sql/convert.js';
import { sqlError } from '../sql/errors.js';
import { parseParameters } from '../sql/parser/parse-batch.js';
import type { Argument, StatementOf } from '../sql/syntax.js';
import { type Column, INT, type Typed } from '../sql/types.js';
import { AGENT_PROCEDURES } from './agent-procedures.js';
import { FILE_PROCEDURES } from './file-procedures.js';
import { type Frame, setVariable } from './frame.js';
import { LOCK_PROCEDURES } from './lock-procedures.js';
import type { Call } from './procedure.js';
import { REPLICATION_PROCEDURES } from './replication-procedures.js';
import { SYSTEM_PROCEDURES } from './system-procedures.js';

export const PROCEDURES = new Map(
  Object.entries({
    ...SYSTEM_PROCEDURES,
    ...LOCK_PROCEDURES,
    ...FILE_PROCEDURES,
    ...AGENT_PROCEDURES,
    ...REPLICATION_PROCEDURES,
  }),
);

export async function callProcedure(
  frame: Frame,
  { procedure: parts, args, result }: StatementOf<'execute'>,
): Promise<void> {
  const { session } = frame;
  const { server } = session;
  const [written = '', , databaseName] = parts.toReversed();
  const name = nameKey(server, written);
  const database = databaseName ? requireDatabase(server, databaseName) : session.database;
  checkReadable(session, database);
  let code: unknown;
  if (name === 'sp_executesql') {
    const outer = session.database;
    session.database = database;
    await executeSql(frame, args).finally(() => Object.assign(session, { database: outer }));
  } else {
    const found = PROCEDURES.get(name);
    const misplaced = found?.home !== undefined && found.home !== database.name && parts.at(-2) !== 'sys';
    if (!found || misplaced || server.major < (found.since ?? 0)) throw sqlError(2812, parts.join('.'));
    if (found.sysadminOnly && !may(session, 'sysadmin')) throw sqlError(229, 'EXECUTE', name);
    const parameters = found.parameters.map((parameter) => ({ ...parameter, name: `@${parameter.name}` }));
    const bound = bind(frame, name, { parameters, needs: found.needs }, args);
    const call: Call = {
      session,
      database,
      args: Object.fromEntries(bound.map((each) => [each.name.slice(1), each.value])),
    };
    code = await found.run(call);
    giveBack(
      frame,
      bound.map((each) => ({ ...each, value: call.args[each.name.slice(1)] ?? null })),
    );
  }
  if (result) setVariable(frame, result, { value: typeof code === 'number' ? code : 0, type: INT });
}

async function executeSql(frame: Frame, args: Argument[]): Promise<void> {
  const [sql = '', declarations = ''] = args.slice(0, 2).map((argument, index) => {
    const { value, type } = evaluate(argument.value, frame);
    if (!['nvarchar', 'nchar'].includes(type.name)) throw sqlError(214, index === 0 ? '@statement' : '@params');
    return String(value ?? '');
  });
  const parameters = parseParameters(declarations);
  const bound = bind(frame, 'sp_executesql', { parameters, needs: parameters.length }, args.slice(2));
  await frame.runNested(sql, bound);
  giveBack(frame, bound);
}

type Bound = Column & Typed & { outputTo: string | undefined };

function bind(
  frame: Frame,
  procedure: string,
  { parameters, needs }: { parameters: Column[]; needs: number },
  args: Argument[],
): Bound[] {
  const { server } = frame.session;
  const bound = args.map(({ name, value, output }, index) => {
    const parameter = name
      ? parameters.find((each) => nameKey(server, each.name) === nameKey(server, name))
      : parameters[index];
    if (!parameter) throw name ? sqlError(8145, name, procedure) : sqlError(8144, procedure);
    const outputTo = output && value.kind === 'variable' ? value.name : undefined;
    return { ...parameter, value: assign(evaluate(value, frame), parameter.type), outputTo };
  });
  const missing = parameters.slice(0, needs).find(({ name }) => !bound.some((each) => each.name === name));
  if (missing) throw sqlError(201, procedure, missing.name);
  return bound;
}

function giveBack(frame: Frame, bound: Bound[]): void {
  for (const each of bound) if (each.outputTo) setVariable(frame, each.outputTo, each);
}
