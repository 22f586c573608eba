import { PowerbakError } from '../common/errors.js';
import { DAY, MINUTE } from '../common/units.js';
import { html as xml } from '../report/html/html.js';
import { type Job, type JobFile, SIGNATURE } from './job.js';

/** The built-in accounts are given by SID, since their names depend on the language of Windows. */
const BUILT_IN = new Map([
  ['system', 'S-1-5-18'],
  ['localservice', 'S-1-5-19'],
  ['networkservice', 'S-1-5-20'],
]);

function builtInAccount(user: string): string | undefined {
  return BUILT_IN.get(user.toLowerCase().replace(/^nt authority\\| /g, ''));
}

/** Built-in accounts and managed service accounts (`name$`) have no password. */
export function needsPassword(user: string): boolean {
  return !builtInAccount(user) && !user.endsWith('$');
}

export function windowsTask({ name, command, folder, user, every, start = 0, runLevel }: Job): JobFile {
  if (every && every > 31 * DAY)
    throw new PowerbakError('A Windows task repeats every 31 days at the longest.', 'Give a shorter --every.');
  for (const path of [...command, folder]) refuseVariables(path);
  const [program, ...words] = command;
  const time = new Date(start * MINUTE).toISOString().slice(11, 19);
  const sid = builtInAccount(user);
  // A loop's task repeats every minute, which restarts it if it has ended. `IgnoreNew` skips the repeat while it runs.
  const { markup } = xml`<?xml version="1.0"?>
<Task version="1.2" xmlns="http://schemas.microsoft.com/windows/2004/02/mit/task">
  <RegistrationInfo><Description>SQL Server backups and standbys. ${SIGNATURE}.</Description></RegistrationInfo>
  <Triggers>
    <TimeTrigger>
      <StartBoundary>2020-01-01T${time}</StartBoundary>
      <Repetition><Interval>PT${(every ?? MINUTE) / MINUTE}M</Interval></Repetition>
    </TimeTrigger>
  </Triggers>
  <Principals>
    <Principal id="Account">
      <UserId>${sid ?? user}</UserId>${!sid && xml`<LogonType>Password</LogonType>`}
      <RunLevel>${runLevel === 'highest' ? 'HighestAvailable' : 'LeastPrivilege'}</RunLevel>
    </Principal>
  </Principals>
  <Settings>
    <MultipleInstancesPolicy>IgnoreNew</MultipleInstancesPolicy>
    <DisallowStartIfOnBatteries>false</DisallowStartIfOnBatteries>
    <StopIfGoingOnBatteries>false</StopIfGoingOnBatteries>
    <StartWhenAvailable>true</StartWhenAvailable>
    <ExecutionTimeLimit>PT0S</ExecutionTimeLimit>
  </Settings>
  <Actions Context="Account">
    <Exec>
      <Command>${program}</Command>
      <Arguments>${words.map(quote).join(' ')}</Arguments>
      <WorkingDirectory>${folder}</WorkingDirectory>
    </Exec>
  </Actions>
</Task>
`;
  return { name: `${name}.xml`, text: markup };
}

/** Task Scheduler puts a variable's value in place of `%NAME%`, and has no way to write that text itself. */
function refuseVariables(path: string): void {
  const names = path.split('%').slice(1, -1);
  const name = names.find((each) => Object.hasOwn(process.env, each));
  if (name === undefined) return;
  throw new PowerbakError(
    `Task Scheduler would read %${name}% in ${path} as a variable.`,
    `Rename that file or folder. If you meant the variable, PowerShell writes it as $env:${name}.`,
  );
}

/** As the C runtime splits a command line: backslashes count double only before a quote. */
function quote(word: string): string {
  return /^[^\s"]+$/.test(word) ? word : `"${word.replace(/(\\*)"/g, '$1$1\\"').replace(/(\\+)$/, '$1$1')}"`;
}
