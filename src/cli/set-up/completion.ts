import { Argument, type Command, Option } from 'commander';
import { print } from '../shared/output.js';

/** What may follow each run of command words: `''`, `import`, `import ola`. */
type Words = Map<string, { next: string[]; options: readonly Option[] }>;

const SCRIPTS: Record<string, (words: Words) => string> = { bash, zsh, fish, powershell };

export function define(command: Command, defineAll: () => Promise<Command>): void {
  command
    .addArgument(new Argument('<shell>').choices(Object.keys(SCRIPTS)))
    .addHelpText(
      'after',
      `
Add the line for your shell to its start-up file:
  bash         eval "$(powerbak completion bash)"
  zsh          eval "$(powerbak completion zsh)"
  fish         powerbak completion fish | source
  PowerShell   powerbak completion powershell | Out-String | Invoke-Expression`,
    )
    .action(async (shell: string) => print(SCRIPTS[shell]?.(wordsOf(await defineAll())) ?? ''));
}

/** The words are read from the commands' definitions, so the script cannot drift from them. */
function wordsOf(program: Command): Words {
  const words: Words = new Map();
  const visit = (command: Command, path: string): void => {
    const options = [...command.options.filter((option) => !option.hidden), new Option('-h, --help')];
    const choices = command.registeredArguments.flatMap((argument) => argument.argChoices ?? []);
    words.set(path, { next: [...command.commands.map((child) => child.name()), ...choices], options });
    for (const child of command.commands) visit(child, `${path} ${child.name()}`.trim());
  };
  visit(program, '');
  return words;
}

const flagsOf = (options: readonly Option[]): string[] => options.flatMap((option) => option.long ?? []);

/** Flags are offered only after a dash, so that elsewhere bash falls back on file names. */
function bash(words: Words): string {
  const cases = [...words].reverse().flatMap(([path, { next, options }]) => {
    const start = path ? `"${path} "*` : '*';
    const values = options
      .filter((option) => option.argChoices)
      .map(({ long, argChoices }) => `    ${start}"${long} ") words="${argChoices?.join(' ')}" ;;`);
    const first = path ? `"${path} "` : '" "';
    return [
      ...values,
      `    ${start}) flags="${flagsOf(options).join(' ')}"; [[ $line == ${first} ]] && words="${next.join(' ')}" ;;`,
    ];
  });
  return `_powerbak() {
  local words flags index line=" " word=\${COMP_WORDS[COMP_CWORD]}
  for ((index = 1; index < COMP_CWORD; index++)); do line="\${line# }\${COMP_WORDS[index]} "; done
  case $line in
${cases.join('\n')}
  esac
  [[ $word == -* ]] && words=$flags
  COMPREPLY=($(compgen -W "$words" -- "$word"))
}
complete -o default -F _powerbak powerbak`;
}

function zsh(words: Words): string {
  return `autoload -U +X compinit bashcompinit && compinit && bashcompinit\n${bash(words)}`;
}

function fish(words: Words): string {
  const valuesOf = ({ argChoices, required }: Option): string =>
    argChoices ? ` -x -a '${argChoices.join(' ')}'` : required ? ' -rF' : '';
  const conditionFor = (path: string): string =>
    path
      ? path
          .split(' ')
          .map((word) => `__fish_seen_subcommand_from ${word}`)
          .join('; and ')
      : '__fish_use_subcommand';
  return [...words]
    .flatMap(([path, { next, options }]) =>
      [
        ...(next.length > 0 ? [`-f -a '${next.join(' ')}'`] : []),
        ...options.map(
          (option) =>
            `${option.short ? `-s ${option.short.slice(1)} ` : ''}-l ${option.long?.slice(2)}${valuesOf(option)}`,
        ),
      ].map((offer) => `complete -c powerbak -n '${conditionFor(path)}' ${offer}`),
    )
    .join('\n');
}

function powershell(words: Words): string {
  const entries = [...words].map(
    ([path, { next, options }]) => `    '${path}' = '${[...next, ...flagsOf(options)].join(' ')}'`,
  );
  return `Register-ArgumentCompleter -Native -CommandName powerbak -ScriptBlock {
  param($word, $command, $cursor)
  $words = @{
${entries.join('\n')}
  }
  $path = ''
  foreach ($element in $command.CommandElements | Select-Object -Skip 1) {
    $longer = "$path $element".Trim()
    if ($element.Extent.EndOffset -lt $cursor -and $words.ContainsKey($longer)) { $path = $longer }
  }
  $words[$path].Split(' ') | Where-Object { $_.StartsWith($word) }
}`;
}
